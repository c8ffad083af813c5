"""What a spatial likelihood needs of W alone, computed once for each W.

Throughout, ``G(rho) = W (I - rho W)^-1``. `cache.get_spectrum` is the way in.
"""
