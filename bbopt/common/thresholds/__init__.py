"""Every threshold that steers an algorithm, with its unit and its reason. There is one module for each layer.

A threshold is a tolerance, a size past which another method takes over, or an amount of work or memory. Work is
counted, never timed, so that a result does not depend on the machine. Formulas that size a job from them are
named functions here too. The limits on a user's input are in `bbopt.common.limits`.
"""
