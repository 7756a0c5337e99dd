"""The methods paragraph of a recording's report, and its references."""

import platform
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version

from affectscope import __version__
from affectscope.analysis.findings import AGAINST_REST, Findings
from affectscope.analysis.recording import TEST_SECONDS
from affectscope.outputs.provenance import fingerprint
from affectscope.realtime.core.settings import BANDS, HOP_SECONDS, RATE
from affectscope.realtime.measures.significance.graphs import FALSE_DISCOVERY_RATE
from affectscope.recognition import describe
from affectscope.report import html

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "mne")
_REFERENCES = {
    "Allen et al., 2004": "Allen, J. J. B., Coan, J. A. and Nazarian, M. (2004). Issues and "
    "assumptions on the road from raw signals to metrics of frontal EEG asymmetry in emotion. "
    "Biological Psychology 67, 183-218. doi:10.1016/j.biopsycho.2004.03.007",
    "Benjamini et al., 2006": "Benjamini, Y., Krieger, A. M. and Yekutieli, D. (2006). Adaptive "
    "linear step-up procedures that control the false discovery rate. Biometrika 93(3), 491-507. "
    "doi:10.1093/biomet/93.3.491",
    "De La Pava et al., 2018": "De La Pava, I., Álvarez-Meza, A. and Orozco, A.-A. (2018). Emotion "
    "assessment by variability-based ranking of coherence features from EEG. Lecture Notes in "
    "Computer Science 10657.",
    "García-Martínez et al., 2016": "García-Martínez, B. et al. (2016). Application of "
    "entropy-based metrics to identify emotional distress from electroencephalographic "
    "recordings. Entropy 18(6), 221. doi:10.3390/e18060221",
    "García-Martínez et al., 2022": "García-Martínez, B. et al. (2022). Evaluation of brain "
    "functional connectivity from electroencephalographic signals under different emotional "
    "states. International Journal of Neural Systems 32(10), 2250026. "
    "doi:10.1142/S0129065722500265",
    "Gramfort et al., 2013": "Gramfort, A. et al. (2013). MEG and EEG data analysis with "
    "MNE-Python. Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267",
    "Lee and Hsieh, 2014": "Lee, Y.-Y. and Hsieh, S. (2014). Classifying different emotional "
    "states by means of EEG-based functional connectivity patterns. PLoS ONE 9(4), e95415. "
    "doi:10.1371/journal.pone.0095415",
    "Marimpis et al., 2020": "Marimpis, A. D., Dimitriadis, S. I. and Goebel, R. (2020). A "
    "multiplex connectivity map of valence-arousal emotional model. IEEE Access 8, "
    "170928-170938. doi:10.1109/ACCESS.2020.3025370",
}
_FEATURES = {
    "fusion": "band power, covariance, phase locking, the flexibility of the dominant coupling "
    "mode (Marimpis et al., 2020) and cross-sample entropy (García-Martínez et al., 2022)",
    "spectra": "log band power and the log-covariance of each band",
    "even_spectra": "log band power and the log-covariance of each band, in which blinks were kept "
    "and every quarter of a second counted equally",
    "cse": "cross-sample entropy (García-Martínez et al., 2022)",
    "docm": "the dominant coupling modes (Marimpis et al., 2020)",
    "entropies": "entropy measures (García-Martínez et al., 2016)",
    "coherence": "coherence (De La Pava et al., 2018)",
    "connectivity": "correlation, coherence and phase synchrony (Lee and Hsieh, 2014)",
}


def methods_section(findings: Findings) -> Iterator[str]:
    """Say what was done, in words that a paper can take over, and list the works that it cites."""
    paragraphs = [" ".join(part(findings)) for part in (_signal, _estimates, _measures)]
    yield html.heading("Methods")
    yield from map(html.text, filter(None, paragraphs))
    yield html.heading("What is needed to repeat it", 3)
    yield html.bullets(_settings(findings))
    yield html.heading("References", 3)
    cited = " ".join(paragraphs)
    yield from (html.note(work) for short, work in _REFERENCES.items() if short in cited)
    yield html.note("affectscope is a research tool, not a medical device.")


def _settings(findings: Findings) -> Iterator[str]:
    analysis = findings.analysis
    settings = ", ".join(f"{name}={value!r}" for name, value in asdict(analysis.settings).items())
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    yield f"File: {analysis.name} ({analysis.recording.format})."
    yield f"Electrodes: {' '.join(analysis.recording.channel_names)}."
    if analysis.model and analysis.layout:
        options = "".join(f", {name}={value}" for name, value in analysis.model.options.items())
        mark = fingerprint(analysis.model)[:16]
        yield f"Model: {analysis.model.method}{options}, fingerprint {mark}."
    yield f"Settings: {settings}."
    yield f"Versions: affectscope {__version__}, Python {platform.python_version()}, {libraries}."


def _signal(findings: Findings) -> Iterator[str]:
    recording, settings = findings.analysis.recording, findings.analysis.settings
    n_channels = len(recording.channel_names)
    yield (
        f"EEG from {n_channels} electrodes, sampled at {recording.rate:g} Hz, was analysed with "
        f"affectscope {__version__}, which builds on MNE-Python (Gramfort et al., 2013)."
    )
    steps = ["notch-filtered at 50 and 60 Hz"]
    if recording.rate != RATE:
        steps.append(f"resampled to {RATE} Hz")
    if n_channels > 2:
        steps.append("referenced to the average of the electrodes in use")
    low, high = BANDS[settings.band_names[0]][0], BANDS[settings.band_names[-1]][1]
    yield (
        f"The signal was {', '.join(steps)} and band-passed from {low:g} to {high:g} Hz "
        "with causal filters."
    )
    if settings.artefacts:
        share = findings.clean_share
        yield (
            f"Segments of {HOP_SECONDS:g} s with large swings, muscle activity, noise or lost "
            f"samples were rejected automatically, which left {share:.0%} of the signal. Where "
            "there were enough electrodes, blinks were subtracted and bad electrodes were "
            "interpolated with spherical splines."
        )


def _estimates(findings: Findings) -> Iterator[str]:
    analysis = findings.analysis
    if not (analysis.model and analysis.layout):
        return
    targets = " and ".join(target for target in analysis.layout.targets if target != "quadrant")
    features = _FEATURES.get(analysis.model.recipe.extractor)
    yield (
        f"The model was made by the method {describe.data_line(analysis.model)}. "
        f"Every {HOP_SECONDS:g} s, it estimated {targets} "
        f"from the last {analysis.window_seconds:g} s of clean signal at "
        f"{len(analysis.layout.channels)} electrodes{f', using {features}' if features else ''}."
    )
    rests = analysis.uses_baseline
    scores = "; ".join(describe.score_lines(analysis.layout, rests))
    scored_on = describe.scored_on(analysis.model, analysis.layout, rests)
    yield f"{scored_on}, with 95% intervals: {scores}."
    if rests:
        spans = [f"{start:g} to {start + length:g} s" for start, length in analysis.rests]
        yield f"The person's rest, from {' and '.join(spans)}, served as the baseline."
    if analysis.smooth_seconds:
        yield f"The estimates were smoothed with a moving mean of {analysis.smooth_seconds:g} s."


def _measures(findings: Findings) -> Iterator[str]:
    settings = findings.analysis.settings
    bands = ", ".join("{} {:g}-{:g}".format(band, *BANDS[band]) for band in settings.band_names)
    yield (
        f"Band power ({bands} Hz) was averaged over windows of {settings.window_seconds:g} s and "
        "over all electrodes."
    )
    if pair := findings.tables.pair_name:
        right, left = pair.split("-")
        yield (
            f"Frontal alpha asymmetry was ln({right}) - ln({left}) of the power from 8 to 13 Hz "
            "(Allen et al., 2004)."
        )
    if findings.analysis.recording.heart_name:
        yield (
            "Heartbeats were detected causally, and the heart rate was that of the regular "
            "intervals in the last 10 s. Intervals more than 30% from their median were left out "
            "of the rate and of RMSSD."
        )
    if findings.compared:
        yield "Each condition was described by the updates whose whole window lay inside it."
    if findings.votes:
        yield (
            "For connectivity, the signed imaginary phase-locking value of each second was "
            f"t-tested against zero over separate windows of {TEST_SECONDS:g} s, allowing for "
            "the correlation of neighbouring seconds. The false discovery rate was held at "
            f"{FALSE_DISCOVERY_RATE:.0%} over the pairs of each band (Benjamini et al., "
            "2006), and pairs that passed in more than half of the windows were kept."
        )
    if AGAINST_REST in findings.votes:
        yield (
            "Coherence was compared with that of the rest by t-tests that allow for slow drift, "
            "with the false discovery rate held over all pairs and bands together. A window "
            "counted only if it still showed a change under a larger allowance for drift."
        )
