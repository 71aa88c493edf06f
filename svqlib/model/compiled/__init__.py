"""``backend="numba"``: the training step, compiled so that every processor gives the same bits.

It uses only operations that IEEE 754 fixes exactly (+, -, *, / and square roots), in one fixed
order. So there is no BLAS, no libm, no fused multiply-add and no ``fastmath`` in this package.

``lanes`` gives numba short vectors, ``kernels`` builds exp and a matrix product from them,
``memory`` lays a network out, ``step`` is the mathematics, and ``trainer`` drives it from Python.
"""
