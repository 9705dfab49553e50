"""Models of the pack and its circuit, the closed loop, proofs and reports."""
