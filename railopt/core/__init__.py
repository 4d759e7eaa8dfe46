"""What every layer uses: errors, units, notices, progress, atomic writes, the kernel cache."""
