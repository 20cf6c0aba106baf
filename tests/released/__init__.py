"""What version 0.1.0 (commit a4ceb15) offered, and objects that it pickled. `record.py` wrote the data files."""
