"""The planner: clusters, epochs and Intercast rounds, and the certificate that they are safe."""
