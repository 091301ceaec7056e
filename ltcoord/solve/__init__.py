"""One driver, which solves, audits and refines, over two engines: the simplex method and IPOPT."""
