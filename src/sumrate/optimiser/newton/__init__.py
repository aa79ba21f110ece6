"""The last stage: Newton's method on the augmented Lagrangian, which also proves the status.

Read `refine` first. It sees through the maps of the sets: a variable that should leave its edge is
at a saddle of the free numbers, and moves along the curvature that has the wrong sign.
"""
