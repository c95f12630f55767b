"""Credit: what each cached copy, and each user's attachment, added to a slot's reward.

It is a difference reward: the slot's reward, less the reward with that one decision undone. All of
it is worked out from the operator's view.
"""
