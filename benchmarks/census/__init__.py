"""Random cells, judged independently of the search. Run each module with `python -m` from `benchmarks/`."""
