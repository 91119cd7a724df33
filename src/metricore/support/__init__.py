"""What every room needs: checks of arguments, threads, and what keeps old pickles loading."""
