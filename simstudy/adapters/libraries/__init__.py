"""How the fits of each library are read. None of these modules imports its library."""
