"""What the home will do: the paper's ARMA forecast, and scenarios around it."""
