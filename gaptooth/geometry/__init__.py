"""Where things lie: axes, teeth, walls, and the functionals that pick values off a tooth.

It may use `support`.
"""
