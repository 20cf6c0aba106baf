"""The paper's Figure 1 on this machine: time against sparsity at 1,122 × 20,022. Run ``python -m benches.paper``."""
