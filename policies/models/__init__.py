"""What belongs to one model.

One that is priced by an evaluator has a folder, in which `evaluator` is exact and `run` simulates it. An `outlook`
says what lies ahead of a part in service.
"""
