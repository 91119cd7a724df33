"""What every room needs: checks of arguments, threads, compiling, and what keeps old pickles loading."""
