"""From timestamps and counters to an even clock. docs/timing.md explains the rules.

`timeline` applies them to a stream, and `files` to stored rows. Both use `counter`, `order`, `gaps`
and `rate`. Recordings are replayed through these rules, so a change can alter stored results.
"""
