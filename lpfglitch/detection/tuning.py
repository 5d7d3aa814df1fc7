"""The choices that decide what the search finds, each with its reason.

A `CHANCE` is a probability, and the level of its test is worked out from that. A value with no
other reason was chosen on simulated data: the validation chapter's random records and artefacts,
and LISA's mergers. What follows from a formula, or sets only speed or precision, stands beside its
code. So does a factor of two that only leaves a margin.
"""

from typing import ClassVar

from lpfglitch.series import DAY


class Extent:
    """How far a glitch, and the filters that it passes, reach."""

    BULK = 5  # damping times, which hold 96% of an impulse
    WHOLE = 10  # damping times, which leave 0.05% of it
    RESOLUTION = 4  # periods of the band's top, within which two brief glitches mix
    RINGING = 24  # such periods before a glitch, for which the band's sharp edge rings
    KNEES = 4  # knee times after it, for which the whitening filter rings
    LONGEST_RINGING = 2000  # periods that a fit allows for that, or for a response's ringing
    NOTCH = 100  # likewise, for the ringing of a band that is weighted down
    WHOLE_SEGMENT = 1 / 4  # of a segment, from which a fit competes with the drift
    DRIFT_CYCLES = 1.5  # in a segment, below which a cubic takes a wave
    POSITION = 10  # periods, beyond which a change of position is only a step in force


class Screening:
    """Samples that are no measurement."""

    CHANCE = 3e-4  # that noise gives so many coincidences: one exact match in a segment passes
    CERTAIN_RUN = 256  # coincidences in a row that no noise explains, however coarsely digitised
    SPIKE = 15.0  # σ of a second difference, from which a sample may be an outlier
    NOISE = 8.0  # σ, within which an outlier's neighbours must lie
    ABSURD = 1e9  # σ, a thousand times beyond the loudest glitch that the search is tested on
    NEIGHBOURS = 16  # samples to each side of an outlier
    SMOOTH = 1e-2  # of the usual fourth difference, below which a sample lacks its noise
    SMOOTH_RUN = 6  # such samples in a row, at least, which noise gives with a chance of 10⁻¹²
    NEAR_RAIL = 1 / 3  # of a rail's height, from which noise that fits under it may reach it
    # The quietest noise of a plausible Δg [m s⁻²/√Hz]: from a thousandth of Pathfinder's floor, to
    # the ground's own motion.
    PLAUSIBLE = (2e-18, 1e-7)
    OVERSHOOT = 1.1  # of a rail, which a filter may give clipped data
    ODDS = 10  # of true fills to chance coincidences, from which all are left out
    RUN_CHANCE = 1e-3  # that digitised noise has so long a run of coincidences
    RECURRING = 5  # times as often as any other, a value is a fill or a rail
    # An outlier over its neighbours, at a high and at a low rate. Slow data show the shortest
    # glitch as one sample, between others a twentieth as high.
    ALONE = (8, 40)


class Fills:
    """Brief fills that were filtered afterwards."""

    CHANCE = 2e-4  # that noise is as smooth as a filtered fill, at one place and length
    ODDS = 20  # by which a second shapelet raises that, or a known fill for each brief event
    DOUBTFUL = 0.02  # the highest that it gets, which one true glitch in seven reaches
    SURE = 1e-5  # the chance that needs no other sign. One that fits no shapelet is cut out.
    # Samples that are tested together, each with those to either side of an onset that they lie in
    LENGTHS: ClassVar = {5: 24, 9: 24, 16: 24, 32: 48}


class Segments:
    """What can be searched, and in which band."""

    MIN_SAMPLES = 1024  # that give a noise estimate
    MIN_PERIODS = 128  # of the band's top frequency, likewise
    # Of the shortest template's SNR², at least and usually. An SNR loses half as much as that.
    BAND = (0.998, 0.999)
    BELOW_NULL = 0.8  # of TDI's first null: up to here a spline follows the noise to 1%
    STEEPEST = 4.0  # fall of natural noise, as a power of the frequency
    FILTER_DEPTH = 100.0  # in power, by which a filter must end below the noise that it passes
    PASSBAND = 0.7  # of the frequency at which a filter turns down. Its gain is near 1 there.
    STEEPER = 1.5  # times its first fall, from which a spectrum has met a filter


class AtGaps:
    """Holes, bridges, drift, and the tails of glitches that began in a gap."""

    HOLE_LENGTH = 16  # missing samples together, up to which they are solved for
    HOLE_COUNT = 8000  # in a segment, at most, which bounds the solver's time
    HOLE_SHARE = 0.005  # At a hundredth, holes would take most of Pathfinder's quiet band.
    HOLE_RUN = 1 / 3  # periods of the band's top, from which holes in a row can hide an onset
    HOLE_ROW = 32  # holes, whose mean spacing is within a factor of two of the true one
    BRIDGE_ORDER = 2  # margins of the past that a prediction draws on
    BRIDGE_REACH = 256  # margins that it is learnt from at each end, and over which it fades
    # The highest degrees of the drift. The second takes the longest glitches with it, and is only
    # for drift that the first cannot follow, such as a daily cycle 10,000 times the noise.
    DEGREES = (13, 24)
    JUMP = 10  # times the usual change of level, or 6.7σ, from which a gap has a jump
    LONGEST_DECAY = 32  # margins, at a plain edge in noise that has no knee
    # Times the threshold, from which what lies at a gap has a row. A bridge is no Gaussian noise,
    # and alone reaches twice the threshold in TDI.
    UNMEASURED = 3
    VISIBLE = 0.3  # of its SNR, which holes and tails must leave of a glitch
    BRIEF_GAP = 0.2  # of a glitch's damping time. An onset in a shorter gap counts as seen.
    LEAD = 0.1  # of its damping time, in data before a glitch, without which it may be drift
    REACH = 6  # of an edge's longest decay times, in which a fit allows for its unknowns
    FELT = 100  # of a glitch's damping times, beyond which a tail is too smooth to matter
    HOLE_BAND = 1 / 8  # of the band, which a fit must span for single holes to show in it
    HOLE_PAUSE = 1 / 8  # periods of the band's top, up to which holes count as in a row
    SHORTEST_PIECE = 5  # margins: two at each end, and one to search
    CLEAR = 1 / 4  # of the data, which tails must leave for the drift to be measured beside them
    SCATTER = 4  # times the least, which a lower degree of drift may leave in red noise


class Tails:
    """What a glitch that began in a gap leaves after it."""

    DECAY_RATIO = 1.5  # between a tail's decay times, which leaves under 10⁻⁴ of it
    WEIGHT = 0.003  # in the drift's fit, enough to keep a polynomial from running away
    ORDERS = 6  # of the polynomial. With β off by half that ratio, they leave under 10⁻⁴.
    LENGTH = 4  # damping times of a tail, in the longest decay that is allowed for it
    RINGING = 30  # SNR below which the whitening filter's ringing after a tail is let be
    FAINT = 30  # times fainter than an event, a tail is only the error of that one's fit
    LONGER = (4, 16)  # times a peak's damping time, from which a fit beside an edge starts too
    SMOOTHNESS = 20  # damping times from a tail's start, within which a glitch on it is poor
    STANDS_OUT = 5  # σ, from which an order of that polynomial is subtracted
    SPAN = 3  # decay times, within which a template is part of a tail, and that bends the drift
    FIRST_LENGTH = 16  # usual decay times, at most. The drift hides more, until most is out.
    PSD_ERROR = 0.1  # which an excess after an edge must be beyond
    LOUD = 10  # times the threshold, from which a tail gets closer decays, however brief it is
    AT_ONSET = 1 / 4  # of its mean power, which it has at the edge itself. A wave need not.
    TOGETHER = 1 / 3  # of the loudest one's SNR. A fainter one may be its doing, and waits.
    SLOWER = (2, 4, 8, 16)  # times its length, which are tried if the drift is not plain


class Spectrum:
    """The smooth PSD, and steady lines."""

    KNOT_STEP = 0.2  # in ln f, enough for a bend from flat to f⁴
    # The prior variance that the log-log slope gains per unit of ln f. It sets the spline's bias at
    # the knee against its scatter below, which tests/detection/test_noise.py bounds.
    SLOPE_DIFFUSION = 0.4
    # Of the first channel's PSD at 1 mHz, at least. TDI's null channel falls far lower, and would
    # ring for hours after the kick that a gap's edge gives. Chosen on LISA Instrument's data.
    FLOOR = 1e-2
    OUTLIER = 6.0  # times the spline, which a median of 8 noise bins reaches about once in 10⁸
    FIRST_BIN = 16  # Below it an excess is red noise or drift, and is left to the spline.
    RED_WEIGHT = 30  # bins that a lone low one counts as, enough to bend the spline through it
    MAPPED = 0.25  # of the power. Where the map usually keeps less, a bin says nothing.
    LINE = 40.0  # times its neighbours, which noise reaches in about one segment in 1,000
    STEADY = 0.4  # of the power, which the stronger of two lines holds in the bins that they share
    HARMFUL = 3e-3  # variance that a line adds to some SNR: 6% more false alarms at SNR 6
    BENDING = 0.25  # of all the whitened noise's power, from which a line bends the spline
    MOST_LINES = 24  # that are subtracted. The map of the variance takes the rest.
    # The data's noise over a user's PSD, at every frequency. Outside the first range there is a
    # warning: it is well beyond the scatter, and leaves room for a cautious PSD. Outside the
    # second, noise passes the threshold everywhere, or no glitch short of SNR 10⁵ does.
    CREDIBLE = (0.1, 1.5)
    USABLE = (1e-8, 3.0)
    COMB = (160, 0.1)  # bins from a line, and part of its power, within which a comb is looked for


class Tones:
    """Loud waves that wander or are switched, and are fitted."""

    CYCLES = 8  # in a frame, at least, which tell a tone from a burst of noise an octave wide
    ALONE = (1 / 2.2, 3.2)  # times its frequency: from below half of it to its third harmonic
    CONTRAST = 100.0  # in power, over all else there
    LOUD = 1000.0  # times the mean of all that. A fainter one costs little as noise.
    MEDIAN = 9  # cycles in a running median, which keeps a switch sharp, and drops a glitch
    FEWEST = 10  # cycles in one stretch of it
    WANDER = 0.2  # of its frequency. What sweeps further is a chirp, and is left to the map.
    OFF = 0.15  # of its amplitude, two cycles after a switch. Noise gives up to half that.
    SCRAPS = 0.1  # of the time, at most, which may go with pieces too short for so many cycles
    DOUBT = 1.5  # cycles, to within which its amplitude shows when it was switched
    BLOCKS = 4  # of a cycle or more, for each coefficient of a spline. Fewer could fit a glitch.
    USUAL = 3  # times the median power of the residual, up to which a block has its full weight
    SEEN = 1e-3  # of that weight, below which it says nothing
    SETTLED = 2.0  # SNR of a change that is not worth making. It is spread over many cycles.
    MOST = 6  # in a segment
    FADING = 40  # cycles, from which one may be seen to grow or fade, and not to be switched


class Map:
    """The variance in time and frequency: power that lasts, and loud pixels."""

    CHANCE = 1e-7  # that steady noise fails one test. A segment takes some thousands.
    CLIP_CHANCE = 1e-4  # that a cell of steady noise is clipped as too brief to be noise
    LEVEL_CHANCE = 1e-3  # that the lower bands contradict a level which they do share
    SHARED_CHANCE = 0.01  # that a steady band seems to share an excess of the band above it
    CELL = 32  # periods of the band's top in the shortest cell: 190 s in Pathfinder's noise
    FEWEST_CELLS = 12  # in a band that is mapped. A glitch spoils two.
    RUN = 8  # blocks that are tested together
    SLACK = 1.3  # on the sum over a whole segment, as a running median's freedom is not exact
    LINE_BANDS = 5  # A steady excess in fewer bands is a line's. A broader one is the spectrum's.
    LOUD = 5.0  # times the noise's variance, from which an excess has a row of its own
    SPLATTER = 100.0  # times that variance, from which a wave shows in other bands at a gap
    SKIRT = 1e-2  # of an excess's highest power, below which it is the ringing of the bands
    CROWD = 3  # times the usual loss of a brief glitch's SNR², from which a crowd may be hidden
    PIXEL_CHANCE = 1e-3  # that a pixel of plain noise is called loud
    PIXEL_CYCLES = 6  # over which its power is averaged
    PIXEL_ERROR = 0.16  # of the noise's amplitude, as so many cycles of four or five bands leave it
    OUTSIDE = 1e-3  # of a template's SNR², below the band that is looked at, and as much above
    RED_CYCLES = 4  # in a segment, or in half of one, below which an excess is red noise
    LINE = 1.5  # times the bands beside it, from which a band's steady power is a line's
    USUAL = 0.25  # the quantile of a band's variance that the spectrum stands for
    LIVE = 0.7  # of a cell, which must lie outside gaps
    LEVEL_RUN = 32  # cells over which the lower bands are asked about a level
    LEVEL_BANDS = 1 / 3  # of the upper bands, at most, that lack a level which the rest have
    BESIDE = 2.5  # cells from a crowd, beyond which a running median does not feel it
    # A swinging level seldom passes its median times this power of its upper quartile's ratio to
    # that. The factor has these limits.
    SWING = (4, 2, 81)


class Steps:
    """Which peaks the pursuit tries, and how hard."""

    TRIGGER = 0.92  # of the threshold, from which a peak is fitted. A fit may gain the rest.
    RANGE = 100  # A peak this much weaker than a scan's loudest may be its ringing, and waits.
    SIDE_LOBE = 0.5  # of a filter's peak, which its side lobes stay under
    WING = 0.1  # likewise, for its wings
    LOUDER = 1.5  # than an excess, from which a peak in it is tried after all
    PATIENCE = 3  # steps without a new component, region or tail
    REFUSALS = 6  # of peaks that are no glitch, after which the noise is not steady
    SCANS = 40  # of the fast method, at most, as a guard against data unlike the model
    COMMON = 3  # events of a source in a segment, from which it is scanned for
    # Patches on something unlike any glitch need never settle, so fits have an allowance.
    STRETCH_EFFORT = 6e6  # samples of models: a hundred times what a plain glitch takes
    SEGMENT_EFFORT = 5  # such stretches
    COMPONENT_EFFORT = 0.2  # more for each component
    SEGMENT_SAMPLES = 40_000  # that get so much
    OVERTIME = 3  # times the allowance, up to which crowds are sought and the last fits made
    EDGE_SLACK = 100.0  # in χ², by which a new bridge alone may change the fit at an edge
    WAKE = 8  # damping times, or those of the filters, within which one peak can cause another
    STALE = 0.75  # of the threshold, below which an earlier subtraction has taken a peak with it
    REFIT = 1 / 4  # of the penalty, which a fit must gain if it adds no component
    UNCERTAIN = 0.025  # relative error of an SNR, from which the noise estimate must converge
    HOPE = 1.5  # by which that may raise the SNR


class Models:
    """The comparison of shapelets, other sources and excess variance."""

    LEFT = 1e-4  # of a shapelet's SNR², outside the band of its fit
    ERROR = 2 * LEFT**0.5  # of a model's SNR, at most
    MAX_JOINT = 8  # components in one fit, as its cost grows with the square of their number
    MOST_LOBES = 5  # in a good event. A double exponential of SNR 1,000 takes up to five.
    FRAMES = (1, 4, 16, 64)  # samples in the frames of each tiling of time and frequency
    SPLIT_CHANCE = 1e-3  # that noise has a shapelet tried as two, which only costs time
    CANCELLING = 5  # times the power of their sum. A crowd of alternating signs has up to three.
    NEIGHBOURHOOD = 16  # correlation times to each side of a peak, in which its fit may grow
    OWN_MISFIT = 3  # times fainter than a glitch that it was fitted with, an excess is its misfit
    NEAR_MISFIT = 30  # likewise, for a glitch that only lies nearby
    BRIEF = 200  # correlation times, from which an excess lasts
    TELLING = 10  # times the penalty, from which one shapelet says something of its source
    DECISIVE = 9.0  # in χ², or 3σ, by which another source must beat the usual ones
    UNEXPLAINED = 0.05  # of its SNR², at most. Where more is left, a better fit proves nothing.
    LOUD = 100.0  # SNR from which a net impulse of a few per cent of a lobe's would show
    ALIKE = 0.7  # A source that matches less loses half of SNR², or 18 in χ² at the threshold.
    STEP_LENGTH = 8  # times as long as a step's rise is the force that starts like it
    # Of the excess power round it, which a glitch under a wave must explain. One as loud as the
    # wave has a half, give or take their overlap.
    UNDER_WAVE = 1 / 3
    VISIBLE = 0.1  # of its SNR, which gaps or weights are taken to leave of a template, at least
    PRIOR = 8  # times the mean SNR² in a joint fit is the variance of each one's prior


class Kicks:
    """Wrong samples under a peak: holes, and brief fills in TDI."""

    LOUD = 100  # times the threshold squared, from which the errors of holes and bridges show
    THIRD_CHANNEL = 1 / 4  # of a misfit. Wrong samples put a third there, and glitches a fifth.
    LEAVE = 1 / 5  # of it, at most. In a burst of noise they leave a fifth to a half.
    COUNT = 21  # that are fitted round a peak: about as many as the band resolves
    MISFIT = 10  # times its gain, which a fit may leave. Under more, a hole is not the main cause.


class Crowds:
    """Glitches that are counted as shot noise until they are fitted."""

    FAINTEST = 2  # times the threshold. Below it, raised noise gives most peaks that fit badly.
    FADE = 8  # correlation times in which a window's weight falls to zero: 100 s in Δg
    PATIENCE = 3  # rounds without a better likelihood
    WAVE = 4.0  # times the shot noise, from which a band has a variance of its own
    WAVE_PRICE = 10.0  # in χ², of such a variance
    ON_TRIAL = 1 / 7  # of the penalty. In its neighbours' shot noise no glitch gains much more.
    PRICE = 1 / 4  # of the penalty, which each adds to the cost of a round
    LENGTH = 4  # damping times after an onset that a window holds
    BAND = 1.6  # ratio of the ends of a band in which the shot noise is measured
    BINS = 3  # independent ones in such a band, at least


class Verdicts:
    """Whether an event is good, poor, or a part of a wave."""

    CHANCE = 1e-3  # that noise alone fails the test of fit
    MISMATCH = 0.01  # of its SNR², by which a real glitch may differ from its fit (Allen 2005)
    PATH = 1000.0  # in χ², at most, that a faint shapelet gains. A loud kink needs louder ones.
    BAND = 0.99  # of an event's SNR², in the band that is tested
    FLANK = 12  # correlation times to each side, which measure the noise there to about 15%
    SMOOTHING = 6  # correlation times over which a disturbance's power is averaged
    EXCESS = 2.7  # times the noise's power, or 3σ over that time, in a disturbance
    WINGS = 30  # in power, by which a matched filter has fallen outside that time
    UNSTEADY_CHANCE = 0.05  # below which louder noise round an event counts, if noise is unsteady
    UNDER_PIXELS = 1.2  # by which loud pixels may lower the SNR of a good event
    MEASURED = 6  # times its error, with its neighbours free, is the impulse of a good event
    DOMINANT = 3  # times as loud as a neighbour, an event does not feel that one's misfit
    SWINGS = 5  # in length, by which neighbouring swings of a wave differ at most
    BRIEFER = (4, 16, 64, 256)  # times, for templates that show the noise above an event's band


class Switches:
    """A wave that starts or ends at an event, and may have made it."""

    KINK = 3.5  # times A/ω, at most, as a wave may lie between two bins, and may die away
    CYCLES = (3, 7, 33)  # in a window: the fewest, and the limits for a loud wave and a faint one
    CHANCE = 1e-6  # that one bin of noise passes for the wave
    QUIET = 4  # times the noise's power, which the side without the wave seldom reaches
    FAINT = 4  # times the least power of a wave, below which it needs the longer windows
    CONTRAST = 30.0  # in power, between the sides of a switch, if neither is plain noise
    DOUBT = 10.0  # likewise, in two cycles, for an event to seem to lie at a switch
    SLIDES = 32  # of the events in time, which give the chance of that to about 0.08
    SLIDE = 0.02  # of the segment, at most, so that most stay in the noise that they were in


class Groups:
    """Which components make one event. The validation chapter measures how often they are right."""

    COARSEST = 15.0  # s. However narrow the band, components that lie further apart are resolved.
    DWARFED = 20  # times as long and as large as another, a component is no correction to it
    MINOR_LOBE = 0.2  # of the major lobe's area, from which an event is two-sided
    RETURNED = 2 / 3  # likewise, for an undershoot that is far lower than that lobe
    # In length. Such a pair overlaps by about a quarter, which fits in turn can deal with.
    UNLIKE = 20
    # These were chosen on simulated double exponentials.
    SHARP = 1 / 3  # of an earlier one's first slope, from which a component may be a new glitch
    RISE = 1.2  # damping times, within which it is not
    TAIL = (6, 4)  # of the earlier one's damping times, and of its own, in which a low one joins


class Alarms:
    """The chance of a false alarm, in Gaussian noise and in a record's own."""

    # Each e-fold of trials among the long templates may add this part to the false alarms. A
    # smaller one would raise their threshold further.
    LONG_SHARE = 0.1
    LOWEST_PEAK = 4.5  # SNR from which peaks are counted. Gaussian noise has one in a segment.
    CHANCE = 1e-4  # that Gaussian noise is called heavy-tailed
    FACTOR = 3  # A smaller excess of peaks would change the threshold by under 3%.
    PERIODS = 100  # of the band's top. The SNR of a longer template has an error from the PSD.
    # Peaks whose number falls more slowly than this power of the SNR are the faint end of the
    # glitches. The published ones give about 1, and so does any population that spans decades.
    GLITCH_SLOPE = 3.0
    SELDOM = 0.02  # `good` rows that a record's own background may give


class WholeRun:
    """The search for long glitches."""

    STEP = 50.0  # s between samples. The band then holds 99.9% of a long glitch's SNR².
    BLOCK = 30 * DAY  # at a time, at most, which is fifty times the longest damping time
    OUTLIER = 8.0  # times the PSD, which one bin of noise in 3,000 passes
    # What one bin counts for in the spline, as a part of a median of eight. Its variance gives a
    # fifth. A quarter of that keeps the spline straighter among the few lowest bins.
    BIN_WEIGHT = 0.05
    FEWEST_CYCLES = 5  # of a steady cycle in the run. Fewer go with the drift.
    MOST_CYCLES = 256  # More are lines to the noise estimate's parts.
    CYCLE = 30.0  # times its neighbours. Taking out a peak of noise costs under 2% of an SNR².
    SINUSOIDS = 8  # at most: a cycle's harmonics, or the sidebands of one that varies


class Signals:
    """The fit of a user's signal together with the glitches."""

    UNSEEN = 5.0  # SNR of a change of the signal that neither makes nor hides a glitch
    SETTLED = 0.5  # SNR by which such a change may still move the glitches' fits
    # Of its SNR², under disturbances. A fit on a wrong peak leaves one in an inspiral, where the
    # map then hides the misfit, and the errors come out small.
    DISTURBED = 0.1
    TELLING = 100.0  # SNR from which a glitch feels the error of measured arms
    # Of a glitch's SNR², or of that of its derivatives. One that shares less with the signal widens
    # its errors by under half as much, and is held fixed.
    COUPLED = 0.01
    # Of all that the run knows of a change of the signal. A segment with less ignores that change.
    # The rest of the run is taken to hold as much, which is about the error of the segment's share.
    SHARE = 1e-3
    ARMS = 0.2  # SNR of a glitch's change with new arms, from which its segment is searched again
