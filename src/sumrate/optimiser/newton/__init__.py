"""Newton's method on the augmented Lagrangian, which also measures the residual.

Read `refine` first. It sees through the maps of the sets: a variable that should leave its edge is
at a saddle in the coordinates, and moves along the curvature that has the wrong sign.
"""
