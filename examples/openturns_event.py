"""An OpenTURNS event as a problem: a bar's stress passes its strength.

pfbench run --plugin examples/openturns_event.py --problem openturns-bar --method ot-subset
"""

import openturns as ot

import pfbench

strength = ot.LogNormalMuSigma(300, 30).getDistribution()
force = ot.GumbelMuSigma(55_000, 6_000).getDistribution()
inputs = ot.JointDistribution([strength, force])
inputs.setDescription(["strength", "force"])

utilisation = ot.SymbolicFunction(["strength", "force"], ["force / (100 * pi_ * strength)"])
response = ot.CompositeRandomVector(utilisation, ot.RandomVector(inputs))
event = ot.ThresholdEvent(response, ot.Greater(), 1.0)

bar = pfbench.Problem.from_openturns(event, name="openturns-bar")
