"""What every part needs: limits, records, progress, executors, time limits."""
