"""Square-root information least squares over many arcs. Knows no astronomy."""
