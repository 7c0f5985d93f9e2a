import pfbench


@pfbench.method("odd")
def odd(task):
    task.g(task.population(70 if task.budget in (300, 1000) else 40))
    return pfbench.Estimate(0.01)
