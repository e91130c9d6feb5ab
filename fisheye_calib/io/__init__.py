"""Everything that reads or writes bytes: images, recordings, lens files and saved positions."""
