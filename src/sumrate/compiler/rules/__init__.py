"""What the compiler knows of each of JAX's primitives. Read `table` first."""
