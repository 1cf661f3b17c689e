"""What works on whole runs: reports, exports, fits and studies."""
