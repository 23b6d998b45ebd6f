"""What the home will do: the paper's ARMA forecast, and scenarios around it.

An instant is a time at which a plan is made, and a replay works on a whole day of them at once. A place is a slot's
position in the history once that is laid out as whole days. Comments give an array's axes as [slot, instant].
"""
