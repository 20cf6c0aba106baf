"""Speed and memory beside other solvers (``make bench``), and the paper's Figure 1 (``make paper``)."""
