"""A seeded run of hard problems through every method: `python -m stress --help`, from the tests directory.

To look into a miss, rebuild its case from the index:

    from stress.cases import build_case

    case = build_case(1234)
    result = case.solve("simplex")
"""
