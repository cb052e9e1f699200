"""The arithmetic of a model, in Python's integers, which never overflow and whose >> rounds down.

It works on whole windows, where the core keeps running totals. `m` has the fields of all the
required sections, as layout.read gives them. It leaves out the full guard, the steady vote, roots,
slopes and calibrations.
"""

import itertools
import math
from types import SimpleNamespace

# The whole. Window k starts at frame k times `increment_frames`. The arrays and the state last from
# one window to the next, and a reset zeroes them.


def run(m, frames, rails):
    """Yields each decision. `rails` has the lowest and the highest count of each channel."""
    columns = [list(column) for column in zip(*frames, strict=False)]
    signals = [filtered(m, columns[c]) for c in members(m.used_channels)]
    ends = range(m.window_frames, len(frames) + 1, m.increment_frames)
    values, scores, switch = [0] * 4096, [0] * 4096, SimpleNamespace(joint=0, held=0)
    history = fresh_history(m)
    for end, (flat, railed) in zip(ends, faults(m, columns, rails, ends), strict=False):
        windows = [signal[end - m.window_frames : end] for signal in signals]
        mav, rms = levels(windows)
        decision, confidence, efforts = 0, [0] * m.movement_count, [0] * m.movement_count
        if flat or railed:
            history = fresh_history(m)
        elif mav >= m.gate_level:
            values[: len(m.scalings)] = map(normalised, m.scalings, features(m, windows))
            for layer in m.layers:
                run_layer(layer, values, scores)
            decision, confidence = decide(m, scores)
            efforts = [margin(scores, movement.effort) for movement in m.movements]
        if m.switch_hold:
            decision = switched(m, switch, decision)
        decision = unopposed(m, decision)
        command = unopposed(m, voted(m, history, decision, confidence))
        velocities = drive(m, history, command, mav, rms, efforts)
        yield end - 1, decision, command, flat, railed, velocities, confidence


# Helpers


def clamp(x, low, high):
    return max(low, min(x, high))


def wrap(x):
    return (x + 2**31) % 2**32 - 2**31


def members(bits):
    return [i for i in range(32) if bits >> i & 1]


def set_of(indices):
    return sum(1 << i for i in indices)


def dot(a, b):
    return sum(x * y for x, y in zip(a, b, strict=False))


def bow(f, polynomial):
    return (f * (32768 - f) >> 15) * polynomial >> 15


def log2_q15(x):
    """Within 0.0003."""
    if x == 0:
        return 0
    whole = x.bit_length() - 1
    f = (x << 15 >> whole) - 32768
    return whole * 32768 + f + bow(f, 14355 + ((-7756 + (2632 * f >> 15)) * f >> 15))


def ln_q8(x_q15):
    return ((log2_q15(x_q15) >> 4) - 15 * 2048) * 11357 + 65536 >> 17


def exp_negative_q15(x_q8):
    """exp(-x), within 0.0002."""
    if x_q8 >= 11 * 256:
        return 0
    halvings, f = divmod(x_q8 * 47274 >> 8, 32768)
    return 32768 - (f >> 1) + bow(f, -6278 + (1296 * f >> 15)) >> halvings


def logistic_q15(x_q8):
    greater = 2**30 // (32768 + exp_negative_q15(abs(x_q8)))
    return 32768 - greater if x_q8 < 0 else greater


# Readings to counts. `flx_scale_frames` does this for integer readings, and the Python package for
# floats. The rails are the counts of the sensor's limits, or else -32768 and 32767.


def to_count(m, channel, reading):
    exponent = m.scale_exponent
    scaled = reading << exponent if exponent >= 0 else (reading >> -exponent - 1) + 1 >> 1
    return clamp(scaled - m.offsets[channel], -32768, 32767)


# Flat and railed channels. This is the basic guard, of a model with no `GARD`. It sees the counts
# before the filters. It probes for rails about four times an increment. A fault is reported until
# no window can hold any of it.


def faults(m, columns, rails, ends):
    stride = m.increment_frames // 4 | 1
    overlapping = -(-m.window_frames // m.increment_frames)
    reported, lasts = (0, 0), 0
    for end in ends:
        flat = railed = 0
        for c in members(m.used_channels):
            run, score = columns[c][:end][-m.flat_frames :], 0
            if m.never_flat_channels >> c & 1 and run == [run[0]] * m.flat_frames:
                flat |= 1 << c
            for x in columns[c][:end:stride]:
                score = clamp(score + (-1 if rails[c][0] < x < rails[c][1] else 2), 0, 10)
            if score >= 8:
                railed |= 1 << c
        if flat or railed:
            reported, lasts = (flat, railed), overlapping
        elif lasts:
            lasts -= 1
        else:
            reported = (0, 0)
        yield reported


# Filters. Each biquad is a state-variable filter on Q10 samples with two 32-bit states. Sums wrap,
# so no model makes them undefined; training refuses filters that any input could make wrap. With k
# = `band_gain` / 2^(16 - `band_shift`) and p = `band_gain` x `low_gain` / 2^(32 - `low_shift`), the
# denominator is 1, k + p - 2, 1 - k. The numerator is 1, -2, 1 for a high-pass; 1, p - 2, 1 for a
# notch; and p/4, p/2, p/4 for a low-pass. So a high-pass has a gain a little over 1, which
# normalisation absorbs.


def filtered(m, counts):
    signal = [x << 10 for x in counts]
    for biquad in m.biquads:
        band_shift, low_shift = [(2, 4), (0, 6), (2, 6)][biquad.kind]
        band = low = 0
        for i, x in enumerate(signal):
            notch = x - (band << band_shift)
            high = wrap(notch - (low << low_shift))
            step = high * biquad.band_gain >> 16
            low_pass = (low << low_shift) + (step * biquad.low_gain >> 16 << 4)
            signal[i] = [high, notch, low_pass][biquad.kind]
            band = wrap(band + step)
            low = wrap(low + (band * biquad.low_gain >> 16))
    return [clamp(wrap(x + 512) >> 10, -32768, 32767) for x in signal]


# Features. They come in the order of the bits of `feature_kinds`, each for all used channels. AR
# gives the first coefficient of every channel, then the second. MAV and RMS are not divided by the
# window's length. Root MAV is the root of the mean amplitude, in Q8. The slope is that of the
# window's last increment less that of its first.


def features(m, windows):
    zoned = list(zip(windows, m.dead_zones, strict=False))
    kinds = [
        (amplitude(x) for x in windows),
        (length(x) for x in windows),
        (crossings(x, zone) for x, zone in zoned),
        (turns(x, zone) for x, zone in zoned),
        (log2_q15(amplitude(x) + 1) for x in windows),
        (log2_q15(length(x) + 1) for x in windows),
        (root_q8(x) for x in windows),
        itertools.chain(*zip(*(ar_q16(x, m.ar_order) for x in windows), strict=False)),
        (correlation_q15(x, y) for x, y in itertools.combinations(windows, 2)),
    ]
    return [feature for kind in members(m.feature_kinds) for feature in kinds[kind]]


def levels(windows):
    return min(sum(map(amplitude, windows)), 2**31 - 1), sum(root_q8(x) >> 5 for x in windows)


def amplitude(x):
    return sum(map(abs, x))


def length(x):
    return sum(abs(b - a) for a, b in itertools.pairwise(x))


def crossings(x, zone):
    return sum(a * b < 0 and abs(a - b) >= zone for a, b in itertools.pairwise(x))


def turns(x, zone):
    triples = zip(x, x[1:], x[2:], strict=False)
    return sum((b - a) * (b - c) > 0 and max(abs(b - a), abs(b - c)) >= zone for a, b, c in triples)


def root_q8(x):
    return math.isqrt(dot(x, x) << 16)


def to_30_bits(numbers):
    shift = max(numbers[0].bit_length() - 30, 0)
    return [number >> shift for number in numbers]


def ar_q16(x, order):
    """Levinson-Durbin in Q20: x[n] is predicted by the sum of a[k] x[n - 1 - k]."""
    r = to_30_bits([dot(x, x[lag:]) << 16 for lag in range(order + 1)])
    a, error = [], r[0]
    for n in range(order):
        unexplained = (r[n + 1] << 20) - dot(a, r[n:0:-1])
        size = min(abs(unexplained) // error, 2**20 - 1) if error else 0
        reflection = size if unexplained >= 0 else -size
        a = [wrap(p - (reflection * q >> 20)) for p, q in zip(a, a[::-1], strict=False)] + [
            reflection
        ]
        error -= error * (reflection**2 >> 20) >> 20
    return [coefficient >> 4 for coefficient in a]


def correlation_q15(x, y):
    """log2((1 + r) / (1 - r)), with the 1 raised by 1/1024 so that it stays finite."""
    norm, shared = to_30_bits([root_q8(x) * root_q8(y), dot(x, y) << 16])
    whole, shared = norm + (norm >> 10) + 1, clamp(shared, -norm, norm)
    return log2_q15(whole + shared) - log2_q15(whole - shared)


# Normalisation. Training maps 16 standard deviations on either side of the mean onto -8192 to 8191.


def normalised(scaling, feature):
    return (clamp(feature - scaling.low, 0, scaling.span) * scaling.gain >> 18) - 8192


# Layers. A logistic layer is stored as a tanh layer, since logistic(x) = (tanh(x / 2) + 1) / 2.


def run_layer(layer, values, scores):
    x = values[layer.input_at :][: layer.row]
    results = [dense, dense, dense, dense, units, units, feedback][layer.kind](layer, x)
    target = values if layer.kind in (1, 2, 3) else scores
    target[layer.output_at : layer.output_at + layer.outputs] = results


def dense(layer, x):
    low, high = [(-(2**23), 2**23 - 1), (-8192, 8191), (0, 8191), (-512, 511)][layer.kind]
    pairs = zip(layer.biases, layer.weights, strict=False)
    sums = [clamp(bias + dot(row, x) >> layer.shift, low, high) for bias, row in pairs]
    return [round(8192 * math.tanh((s + 0.5) / 128)) for s in sums] if layer.kind == 3 else sums


def units(layer, x):
    """An output is its nearest unit's score, or the log of the sum of its Gaussians' densities."""
    results = [-(2**23)] * layer.outputs
    for unit in layer.units:
        gaps = [x[i] - unit.centre[i] for i in range(layer.inputs)]
        if layer.kind == 4:
            gaps = [
                g * inverse + 2048 >> 12
                for g, inverse in zip(gaps, unit.inverse_deviations, strict=False)
            ]
        own = unit.bias - min(sum(min(abs(g), 32767) ** 2 + 1024 >> 11 for g in gaps), 2**23)
        best = max(own, results[unit.output])
        if layer.kind == 4:
            best += ln_q8(32768 + exp_negative_q15(abs(own - results[unit.output])))
        results[unit.output] = clamp(best, -(2**23), 2**23)
    return results


def feedback(layer, x):
    """y <- y (W (x / W'y)) / (W 1), with y in Q16. The score is ln 2y."""
    x = [clamp((x[i] - layer.lows[i]) * layer.gains[i] >> 10, 0, 4096) for i in range(layer.inputs)]
    weights = [row[: layer.inputs] for row in layer.weights]
    y = [65536 // layer.outputs] * layer.outputs
    for _ in range(layer.count):
        ratios = [
            min((v << 28) // (dot(w, y) + 1), 2**20)
            for v, w in zip(x, zip(*weights, strict=False), strict=False)
        ]
        gains = [(dot(row, ratios) << 4) // (sum(row) + 1) for row in weights]
        y = [min(gain * each + 32768 >> 16, 2**20) for gain, each in zip(gains, y, strict=False)]
    return [ln_q8(each + 1) for each in y]


# Decision. A movement's confidence is the sum of the shares of the candidates that hold it. Among
# equals, the first wins.


def margin(scores, places):
    plus, minus = (0 if place == 65535 else scores[place] for place in places)
    return plus - minus


def decide(m, scores):
    margins = [margin(scores, candidate.margin) for candidate in m.candidates]
    winners, confidence = 0, [0] * m.movement_count
    for winner, shares in [group_winners, most_wins, final_duel][m.rule](m, margins):
        for candidate, share in shares.items():
            for movement in members(m.candidates[candidate].movements):
                confidence[movement] = min(confidence[movement] + share, 32768)
        if shares[winner] >= m.rejection:
            winners |= m.candidates[winner].movements
    sure = (i for i in members(winners) if confidence[i] >= m.movements[i].threshold)
    return set_of(sure), confidence


def group_winners(m, margins):
    """Shares are a softmax over the group, or the logistic of a lone candidate's margin."""
    for size, end in zip(m.group_sizes, itertools.accumulate(m.group_sizes), strict=False):
        group = range(end - size, end)
        winner = max(group, key=lambda i: margins[i])
        odds = {i: exp_negative_q15(margins[winner] - margins[i]) for i in group}
        top = 2**30 // sum(odds.values()) if size > 1 else logistic_q15(margins[winner])
        yield winner, {i: odds[i] * top >> 15 for i in group}


def duels(m, margins):
    """duels[a][b] is by how much class a beats class b."""
    classes = m.group_sizes[0]
    table = [{} for _ in range(classes)]
    for (a, b), won in zip(
        itertools.combinations(range(classes), 2), margins[classes:], strict=False
    ):
        table[a][b], table[b][a] = won, -won
    return table


def most_wins(m, margins):
    """A class's worst duel settles equal numbers of wins, and gives its share."""
    merits = [(sum(d > 0 for d in row.values()), min(row.values())) for row in duels(m, margins)]
    winner = merits.index(max(merits))
    yield winner, {winner: logistic_q15(merits[winner][1])}


def final_duel(m, margins):
    first, second = sorted(range(m.group_sizes[0]), key=lambda i: -margins[i])[:2]
    won = duels(m, margins)[first][second]
    winner = first if won >= 0 else second
    yield winner, {winner: logistic_q15(abs(won))}


# Joints. Both movements of one joint at once are neither. Under conventional control the scorer
# speaks of joint 0 alone, and both of its movements mean co-contraction. Holding that selects the
# next joint, and nothing then moves until the wearer has relaxed.


def movement_of(m, joint, sign):
    return set_of(i for i, x in enumerate(m.movements) if (x.joint, x.sign) == (joint, sign))


def unopposed(m, bits):
    opposites = (movement_of(m, m.movements[i].joint, -m.movements[i].sign) for i in members(bits))
    return bits & ~sum(opposites)


def switched(m, switch, decision):
    signs = [sign for sign in (1, -1) if decision & movement_of(m, 0, sign)]
    if not signs:
        switch.held = 0
    elif switch.held < m.switch_hold and len(signs) == 1:
        switch.held = 0
        return movement_of(m, switch.joint, signs[0])
    elif switch.held < m.switch_hold:
        switch.held += 1
        if switch.held == m.switch_hold:
            switch.joint = (switch.joint + 1) % m.joint_count
    return 0


# Vote. At the start, and after a fault, all earlier decisions count as rest.


def fresh_history(m):
    ramps = [SimpleNamespace(counter=0, misses=0, before_misses=0) for _ in m.movements]
    return SimpleNamespace(decisions=[0] * m.vote_length, confidences=[], votes=[], ramps=ramps)


def voted(m, history, decision, confidence):
    past = history.decisions = [decision, *history.decisions[:-1]]  # newest first
    history.confidences = [confidence, *history.confidences][: m.vote_length] if decision else []
    votes = history.votes = [sum(d >> i & 1 for d in past) for i in range(m.movement_count)]

    def with_at_least(count):
        return set_of(i for i in range(m.movement_count) if votes[i] >= count)

    if m.vote == 0:
        return max(past, key=past.count)
    if m.vote == 1:
        return with_at_least(max(votes)) if max(votes) > past.count(0) else 0
    if m.vote == 2:
        return with_at_least(m.vote_length // 2 + 1)
    if m.vote == 3:
        pairs = list(zip(history.confidences, m.fusion_weights, strict=False))
        logs = [sum(log2_q15(c[i] + 8 * k) for c, k in pairs) for i in range(m.movement_count)]
        return 1 << logs.index(max(logs)) if decision else 0
    agreement = max(m.agreement, 1)
    agreed = with_at_least(agreement)
    return agreed if agreed or past.count(0) >= agreement else with_at_least(1)


# Speed and ramp. Velocities are in 0.01 degree/s. A movement that is not commanded has none,
# whatever its counter.


def drive(m, history, command, mav, rms, efforts):
    velocities = [0] * m.joint_count
    for i, (movement, ramp) in enumerate(zip(m.movements, history.ramps, strict=False)):
        if command >> i & 1:
            ramp.misses, ramp.counter = 0, min(ramp.counter + 1, movement.ramp_length)
            speed = wanted(m, movement, mav, rms, efforts[i]) * ramp.counter // movement.ramp_length
            if m.vote == 4 and history.votes[i] < m.agreement:
                speed = speed * history.votes[i] // m.vote_length
            velocities[movement.joint] = movement.sign * speed
        elif ramp.counter:
            miss(m, movement, ramp, command)
    return velocities


def wanted(m, movement, mav, rms, effort):
    if m.speed in (0, 4):
        return movement.max_speed_cdps if m.speed == 0 or rms >= movement.speed_setting else 0
    level = {1: mav, 2: max(effort, 0), 3: rms}[m.speed]
    return min(level * movement.speed_setting >> 20, movement.max_speed_cdps)


def miss(m, movement, ramp, command):
    if ramp.misses == 0:
        ramp.before_misses = ramp.counter
    if m.tolerated_misses and command == 0:
        ramp.counter = 0
    elif ramp.misses < m.tolerated_misses and ramp.before_misses >= m.tolerate_from:
        ramp.misses += 1
        ramp.counter = min(ramp.counter + 1, movement.ramp_length)
    else:  # to where the plain ramp would stand
        ramp.before_misses = max(ramp.before_misses - m.ramp_decrement, 0)
        ramp.counter = max(ramp.before_misses - ramp.misses * m.ramp_decrement, 0)
