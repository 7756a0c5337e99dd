"""What every other folder needs: arrays, errors, files, electrodes, settings and processes."""
