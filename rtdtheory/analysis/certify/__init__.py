"""Decide whether the mean dynamics of TD converge, where the theorems of the paper are silent.

Everything is searched for in floats, rounded to short fractions, and then verified in rationals.

    certification, ranges, roots    the public functions: `certify`, `certified_ranges` and `all_solutions`
    proof_search                    tries the steps in order; a new kind of proof is a new attempt there
    closed_forms                    steps 1 and 2: two formulas, with H = I
    relaxation                      step 3: one SDP over the rows
    pieces, lyapunov                step 4: list every piece of Ū, and find one H for them all
    local                           stability at one point, and the search for an unstable one
    mean_dynamics                   the coordinates and the notation that all of these share; read it first
    row_sets                        what is known of each row's envelope
    certificate_data, descriptions  the file that the independent checker reads
    short_fractions, time_limit     rounding, and the clock
"""
