"""The places in an array of deviations from IMRPhenomXAS. With all of them 0 it is the published model.

None moves the inspiral's phase, which no simulation is long enough to tell.
"""

LATE_INSPIRAL_AMPLITUDE = 0  # is added to Â at the end of the inspiral
# Logarithms of factors on the amplitude's constants,
INTERMEDIATE_AMPLITUDE = 1
PEAK_AMPLITUDE = 2
AMPLITUDE_RING = 3
AMPLITUDE_WIDTH = 4
AMPLITUDE_DECAY = 5
# and on the phase's ringdown and damping frequencies.
PHASE_RING = 6
PHASE_DAMP = 7
# The first of four each, which are added to η dφ/df at all but the first of a piece's five frequencies.
INTERMEDIATE_SLOPES = 8
RINGDOWN_SLOPES = 12
DEVIATIONS = 16
