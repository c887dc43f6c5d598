"""What every layer uses: errors, argument checks, times, conversions, files and text."""
