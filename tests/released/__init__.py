"""What each release offered, and objects that it pickled, in a folder named for its commit. `record.py` wrote them."""
