"""What every part uses: arrays, ranks, processes, and loops in C."""
