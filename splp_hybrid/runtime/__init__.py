"""What running code needs: clocks, threads, compilation and clusters."""
