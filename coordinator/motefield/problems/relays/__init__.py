"""Two-tier networks: edge nodes send to relays, which forward to the base (Guo et al., 2008)."""
