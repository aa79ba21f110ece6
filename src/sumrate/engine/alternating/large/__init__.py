"""WMMSE for large arrays and single-antenna receivers, a snapshot at a time. Read `steps` first.

With `Λ = diag(t |u|²)` and the rows H from a transmitter to all streams, its filters are

    V = (Hᴴ Λ H + μ I)⁻¹ Hᴴ diag(t u) = Hᴴ (H Hᴴ + μ Λ⁻¹)⁻¹ Λ⁻¹ diag(t u)

at the least multiplier μ that meets the budget. `on_users` takes the second form, and
`on_antennas` and `across_cells` the first.
"""
