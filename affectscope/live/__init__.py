"""The live run: from an LSL stream to results, outputs and what the window shows."""
