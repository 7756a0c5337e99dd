"""The loop that turns received samples into results. Only the stamps decide what it computes."""

import logging
import math
import threading
import time
from collections import deque
from dataclasses import replace

from affectscope.live.options import RunOptions
from affectscope.live.pipeline import Pipeline
from affectscope.live.snapshot import Snapshot, View, shown_measures
from affectscope.models.model import BASELINE, PLAIN, Model
from affectscope.outputs.base import Fanout
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.errors import MAX_RATE, MIN_RATE, InputError, Message, Option
from affectscope.realtime.core.settings import HOP_SECONDS, hops
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.lsl.receiver import STALL_SECONDS, Feed, Receiver
from affectscope.realtime.lsl.ring import Chunk
from affectscope.realtime.source.info import SourceInfo
from affectscope.realtime.source.wiring import resolve_wiring
from affectscope.realtime.timing.rate import SAME_RATE
from affectscope.recognition.describe import summary_lines
from affectscope.recognition.feedback import Feedback
from affectscope.recognition.recognizer import NO_MODEL, model_for
from affectscope.recognition.result import no_answer
from affectscope.replay.markers import bad_channels_marker, baseline_span, is_crossing, marked_bad
from affectscope.replay.recording import Marker

logger = logging.getLogger("affectscope")

GIVE_UP_SECONDS = 20.0
"""How long a run with --seconds waits for a silent stream."""
BEHIND_SECONDS = 5.0

_IDLE_SECONDS = 0.1
_STALL_REPORT_SECONDS = 1.0
_CHUNK_SECONDS = 0.5
_LOSS_SHARE = 0.02
_LOSS_AFTER_SECONDS = 25.0
"""Until then, what looks like a loss may still turn out to be another rate."""


class Worker:
    """Make it before connecting: it refuses a source that cannot be read with this model."""

    def __init__(
        self,
        info: SourceInfo,
        options: RunOptions,
        model: Model | None,
        receiver: Receiver,
        view: bool,
    ) -> None:
        self.outputs = Fanout(options.hints)
        self.view = View()
        self.latest: Snapshot | None = None
        self.wanted_baselines: deque[float] = deque(filter(None, [options.baseline_seconds]))
        self.bad_channels = options.bad_channels
        """The electrodes that are to be marked as bad from the next chunk on."""
        self._marks: list[tuple[float, tuple[str, ...]]] = [(0.0, self.bad_channels)]
        self._options, self._own_model, self._receiver = options, model, receiver
        self._has_view = view
        self._shown = shown_measures() if view else []
        self._shown += [options.graph.partition(":")[0]] if options.graph else []
        self.graph_seconds = options.graph_seconds
        self._end = math.inf
        if options.seconds is not None:
            self._end = options.seconds - options.seconds % HOP_SECONDS
        self._last_stamp = math.nan
        self._time = 0.0
        self._lost_earlier = 0
        self._rest: tuple[float, float] | None = None
        self._stall_reported_at = -math.inf
        self._began_at = math.inf
        self._is_behind = self._has_told_of_loss = False
        self._other_clocks: set[str] = set()
        self._feedback = Feedback(options.feedback)
        self._use(self._new_pipeline(info, 0.0))
        layout = self.pipeline.recognizer.layout
        decoders = layout.decoders if layout else {}
        with_rest = options.baseline_seconds > 0 and BASELINE in decoders
        options.feedback.check(decoders.get(BASELINE if with_rest else PLAIN))

    def adopt_rest(self) -> None:
        """Take the rest in the options as the graphs' baseline, if this source can have sent it."""
        rest, wiring = self._options.rest, self.pipeline.wiring
        if (
            self._shown
            and rest
            and set(wiring.sites) <= set(rest.channel_names)
            and math.isclose(rest.rate, wiring.rate, rel_tol=SAME_RATE)
        ):
            rows = [rest.channel_names.index(site) for site in wiring.sites]
            self.pipeline.recognizer.stream.take_baseline_from(rest.data[rows])

    def announce(self) -> None:
        """Say what is being read, and how far the answers can be trusted."""
        wiring, model = self.pipeline.wiring, self.pipeline.model
        lines = [
            f"{self.pipeline.info.title}: {len(wiring.sites)} electrodes at {wiring.rate:g} Hz.",
            *wiring.notes,
        ]
        layout, rests = self.pipeline.recognizer.layout, self._options.baseline_seconds > 0
        if model and layout:
            lines += summary_lines(model, layout, rests)
        elif self._options.use_starter:
            lines.append(NO_MODEL)
        logger.info("%s", Message("\n").join(lines))

    def run(self, feed: Feed, stopping: threading.Event) -> None:
        """Work until the signal asked for is done, the reader has gone, or `stopping` is set."""
        self._began_at = time.perf_counter()
        while self._time < self._end and not stopping.is_set():
            # Reading no further than the end keeps a recording as long as its results.
            until = min(self.pipeline.fed_time + _CHUNK_SECONDS, self._end)
            if chunk := feed.ring.read(self.pipeline.samples_until(until), _IDLE_SECONDS):
                self._process(chunk)
            elif self._receiver.error:
                raise self._receiver.error
            elif feed.successor and not len(feed.ring):
                feed = feed.successor
                self._change_source(feed.info)
            elif self._receiver.silent_seconds > STALL_SECONDS and not self._wait_out_stall():
                return
            if self.outputs.reader_has_gone:
                return
            if self.outputs.has_failed and not len(self.outputs) and not self._has_view:
                raise InputError("The run has ended, as its results have nowhere to go.")

    def sum_up(self) -> None:
        """Say what became of the samples, unless all came in good order."""
        lost, strays = self._lost_samples, self.pipeline.timeline.stray_samples
        if lost:
            seconds = lost / self.pipeline.wiring.rate
            logger.info("%d samples (%.1f s) were lost, and count as gaps.", lost, seconds)
        if strays:
            logger.info("%d samples came twice or too late, and were left out.", strays)

    def mark(self, text: str, stamp: float | None = None) -> None:
        """Put a marker at `stamp`, or at the newest sample."""
        stamp = self._stamp_at(self.pipeline.fed_time) if stamp is None else stamp
        self.view.add_marker(Marker(self._time_at(stamp), text))
        self.outputs.marker(text, stamp)

    @property
    def has_heart(self) -> bool:
        """Whether there is a heart signal in use, good or not."""
        return bool(self.pipeline.wiring.heart or self._receiver.siblings.heart)

    @property
    def _lost_samples(self) -> int:
        return self._lost_earlier + self.pipeline.lost_samples

    def _new_pipeline(self, info: SourceInfo, start: float) -> Pipeline:
        hints = self._options.hints
        model = self._own_model
        if model is None and self._options.use_starter:
            model = model_for(None, resolve_wiring(info, hints).sites)
        return Pipeline(info, hints, model, self._shown, start)

    def _use(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self._refused_rate: float | None = None
        self.view.reset(pipeline.channel_names, pipeline.settings, pipeline.wiring.rate)
        for start, names in self._marks:
            pipeline.recognizer.stream.marks.plan(start - pipeline.start, names)
        rest, self._rest = self._rest, None
        if rest and rest[0] >= pipeline.start:
            self._plan_baseline(*rest)
        elif rest and sum(rest) >= pipeline.start:
            self.wanted_baselines.append(rest[1])
        elif rest:
            logger.warning("The baseline no longer fits the signal. Take it again.")

    def _change_source(self, info: SourceInfo) -> None:
        logger.warning("%s has come back with other channels or another rate.", info.title)
        self._lost_earlier = self._lost_samples
        self._use(self._new_pipeline(info, self._time))
        self.announce()
        self.outputs.open(info, self.pipeline.model)

    def _process(self, chunk: Chunk) -> None:
        receiver = self._receiver
        if siblings := receiver.siblings.take(chunk.stamps[-1], receiver.eeg_ahead):
            chunk = replace(chunk, siblings=siblings)
        for samples in siblings:
            self.outputs.sibling(samples)
        self.outputs.samples(chunk.columns, chunk.stamps)
        signal = self._convert(chunk)
        if signal.shape[1]:
            while self.wanted_baselines:
                self._take_baseline(self.pipeline.time, self.wanted_baselines.popleft())
            self._mark_bad(self.pipeline.time)
            self._release_markers(self._last_stamp)
        self._publish(signal, chunk.arrived)
        measured = self.pipeline.timeline.other_rate
        if measured and measured != self._refused_rate and self._options.hints.rate is None:
            self._change_rate(measured, chunk.arrived)
        self._note_loss()

    def _convert(self, chunk: Chunk) -> Signal:
        signal = self.pipeline.convert(chunk)
        if math.isfinite(self.pipeline.timeline.stamp):
            self._last_stamp = self.pipeline.timeline.stamp
        return signal

    def _publish(self, signal: Signal, arrived: float) -> None:
        if self._shown:
            self.pipeline.recognizer.stream.set_significance_seconds(self.graph_seconds)
        for result, update in self.pipeline.updates(signal):
            is_due = self._time < result["time"] <= self._end
            if is_due:
                self._time = result["time"]
                result, stamp = self._feedback.push(result), self._stamp_at(self._time)
                self.outputs.result(result, stamp)
                for text in result.get("crossings", ()):
                    self.mark(text, stamp)
            latency = time.perf_counter() - arrived
            frame = self.pipeline.frame(update)
            self.view.add_frame(frame)
            self.view.has_heart = self.has_heart
            if is_due:
                self.outputs.frame(frame, self._stamp_at(self._time))
                self._note_lag(time.perf_counter() - max(arrived, self._began_at))
                drivers = update.drivers(frame.channel_names) if self._has_view else {}
                self.latest = self.view.snapshot(result, drivers, latency, self._lost_samples)

    def _change_rate(self, measured: float, arrived: float) -> None:
        old = self.pipeline
        found = f"{old.info.title} sends {measured:g} samples a second, not {old.wiring.rate:g}"
        if not MIN_RATE <= measured <= MAX_RATE:
            logger.warning("%s, which cannot be used. Check its rate and its connection.", found)
            self._refused_rate = measured
            return
        logger.warning("%s. It is read at that rate.", found)
        # Reading the opening again saves a warm-up, and is how `analyze` reads the recording.
        start = old.start if old.opening else self._time
        self._lost_earlier += 0 if old.opening else old.lost_samples
        hints = replace(self._options.hints, rate=measured)
        self._use(Pipeline(old.info, hints, old.model, self._shown, start))
        for chunk in old.opening:
            self._publish(self._convert(chunk), arrived)

    def _take_baseline(self, start: float, seconds: float) -> None:
        self._plan_baseline(start, seconds)
        self.outputs.baseline(start, seconds, self._stamp_at(start))

    def _plan_baseline(self, start: float, seconds: float) -> None:
        self._rest = start, seconds
        self.pipeline.recognizer.take_baseline(seconds, start - self.pipeline.start)

    def _mark_bad(self, start: float) -> None:
        start, names = max(start, self._marks[-1][0]), self.bad_channels
        if names != self._marks[-1][1]:
            self._marks.append((start, names))
            self.pipeline.recognizer.stream.marks.plan(start - self.pipeline.start, names)
            self.view.add_marker(Marker(start, bad_channels_marker(start, names)))
        if any(names for _, names in self._marks):  # An output may have joined since.
            self.outputs.bad_channels(start, names, self._stamp_at(start))

    def _release_markers(self, until_stamp: float) -> None:
        """Pass on the markers that the signal has reached: a fast replay sends them early."""
        events = self._receiver.markers.events
        for _ in range(len(events)):
            event = events.popleft()
            if is_crossing(event.text):  # Our own, heard back over LSL, or a replayed run's.
                continue
            stamp = event.on_eeg_clock(self._receiver.eeg_ahead)
            if stamp != event.stamp and event.source not in self._other_clocks:
                self._other_clocks.add(event.source)
                logger.info(
                    "The markers of %r have another clock than the EEG. "
                    "They are placed by their arrival.", event.source,
                )  # fmt: skip
            if stamp > until_stamp and not self._is_stranded(event.arrived):
                events.append(event)
            elif marks := marked_bad(event.text):
                self.bad_channels = marks[1]
                self._mark_bad(self._hop_at(stamp))
            elif (span := baseline_span(event.text)) is None:
                self.mark(event.text, stamp)
            elif span[1] > 0:
                self._take_baseline(self._hop_at(stamp), span[1])

    def _hop_at(self, stamp: float) -> float:
        """Return the nearest time at which something can still take effect."""
        start = hops(min(self._time_at(stamp), self.pipeline.fed_time)) * HOP_SECONDS
        return max(start, self.pipeline.time)

    def _is_stranded(self, arrived: float) -> bool:
        """After the clock was set back, the signal may never reach a marker's stamp."""
        return not self._is_behind and time.perf_counter() - arrived > 2 * BEHIND_SECONDS

    def _note_loss(self) -> None:
        now = self.pipeline
        seconds = now.fed_time - now.start
        if self._has_told_of_loss or seconds < _LOSS_AFTER_SECONDS:
            return
        if (share := now.timeline.lost_samples / now.wiring.rate / seconds) > _LOSS_SHARE:
            self._has_told_of_loss = True
            loss = (
                f"{now.info.title} has lost {share:.0%} of its samples. They count as gaps. Bring "
                f"the headset closer to its receiver. If its rate is not {now.wiring.rate:g} Hz, "
            )
            logger.warning("%s", Message(loss, "give the true one with ", Option("rate"), "."))

    def _note_lag(self, lag: float) -> None:
        if lag > BEHIND_SECONDS and not self._is_behind:
            logger.warning("Results are %.0f s behind the stream. Its samples are being kept.", lag)
        self._is_behind = lag > (HOP_SECONDS if self._is_behind else BEHIND_SECONDS)

    def _wait_out_stall(self) -> bool:
        """Report the stall, and return whether to wait on."""
        silent, title = self._receiver.silent_seconds, self.pipeline.info.title
        has_sent = not math.isnan(self._last_stamp)
        if self._receiver.is_lost and self.pipeline.fed_time >= self._end:
            return False  # All was there but the few samples by which the resampler looks ahead.
        if self._end < math.inf and silent > GIVE_UP_SECONDS:
            if not has_sent:
                raise InputError(f"{title} sends no samples. Start streaming in its program.")
            logger.warning("%s ended after %g s of signal.", title, self._time)
            return False
        if has_sent:
            self._release_markers(math.inf)
        if time.perf_counter() >= self._stall_reported_at + _STALL_REPORT_SECONDS:
            self._stall_reported_at = time.perf_counter()
            if self._receiver.is_lost:
                reason = f"{title} has gone. The run goes on as soon as it is back."
            else:
                reason = f"{title} has sent nothing for {silent:.0f} s. Check the headset."
            has_label = self.pipeline.recognizer.has_label
            result = no_answer(self._time, "stalled", reason, has_label=has_label)
            stamp = self._last_stamp + silent if has_sent else pylsl.local_clock()
            self.outputs.result(result, stamp)
            self.latest = self.view.snapshot(result, {}, 0.0, self._lost_samples)
        return True

    def _stamp_at(self, signal_time: float) -> float:
        if math.isnan(self._last_stamp):
            return pylsl.local_clock()
        return self._last_stamp + signal_time - self.pipeline.fed_time

    def _time_at(self, stamp: float) -> float:
        end = self.pipeline.fed_time
        return max(end - 1 / self.pipeline.wiring.rate + stamp - self._stamp_at(end), 0.0)
