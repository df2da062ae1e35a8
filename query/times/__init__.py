"""From covariances to travel times: windows, the definitions, and sets of pairs."""
