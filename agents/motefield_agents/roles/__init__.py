"""How each role operates once the network has decided. `registry` finds a role's behaviour."""
