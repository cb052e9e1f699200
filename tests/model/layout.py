"""Reads a model of format version 1, with none of flexor's code."""

import re
from types import SimpleNamespace

# Each field's offset, name and type. `T[]` fills the rest of the section.
FIELDS = """
File
   0 magic u8[4]
   4 version u32
   8 file_bytes u32
  12 checksum u32
  16 sections Section[]
Section
   0 tag u8[4]
   4 data_bytes u32
   8 data u8[data_bytes]
   - padding u8[-data_bytes % 4]
INPT
   0 rate_millihz u32
   4 window_frames u16
   6 increment_frames u16
   8 channels u8
   9 scale_exponent i8
  10 flat_frames u16
  12 used_channels u32
  16 never_flat_channels u32
  20 offsets i32[channels]
FILT
   0 biquads Biquad[]
Biquad
   0 kind u32
   4 band_gain i16
   6 low_gain i16
FEAT
   0 feature_kinds u16
   2 ar_order u16
   4 dead_zones u16[]
NORM
   0 scalings Scaling[]
Scaling
   0 low i32
   4 span u32
   8 gain u32
LAYR
   0 layers Layer[]
Layer
   0 kind u8
   1 shift u8
   2 count u16
   4 input_at u16
   6 inputs u16
   8 output_at u16
  10 outputs u16
  12 layer_bytes u32
  16 body u8[layer_bytes - 16]
Dense
   0 biases i32[outputs]
   - weights i16[outputs][row]
Mixture
   0 units Gaussian[count]
Gaussian
   0 output u32
   4 bias i32
   8 centre i16[row]
   - inverse_deviations i16[row]
Nearest
   0 units Unit[count]
Unit
   0 output u32
   4 bias i32
   8 centre i16[row]
Feedback
   0 lows i16[row]
   - gains i16[row]
   - weights u16[outputs][row]
CTRL
   0 movement_count u8
   1 joint_count u8
   2 vote u8
   3 vote_length u8
   4 agreement u8
   5 speed u8
   6 switch_hold u8
   7 tolerated_misses u8
   8 tolerate_from u16
  10 ramp_decrement u16
  12 movements Movement[movement_count]
   - fusion_weights u16[]
Movement
   0 joint u8
   1 sign i8
   2 threshold u16
   4 ramp_length u16
   6 max_speed_cdps u16
   8 speed_setting u32
  12 effort u16[2]
DCSN
   0 gate_level u32
   4 rejection u16
   6 rule u16
   8 group_count u16
  10 candidate_count u16
  12 candidates Candidate[candidate_count]
   - group_sizes u16[group_count]
Candidate
   0 movements u32
   4 margin u16[2]
GARD
   0 envelope u8
   1 ignores u8
   2 lags u8[2]
   4 probe_frames u16
   6 beat_decisions u16
   8 class_count u16
  10 second_beats u16
  12 steady_beats u16[2]
  16 floor_counts u16
  18 jump_counts u16
  20 level_floor_counts u16
  22 misfit u16
  24 quietest i16
  26 gap i16
  28 roughness i16[2]
  32 start_levels u32[2]
  40 most_hum u32
  44 rails i16[used][2]
   - class_levels i16[class_count][used][2]
   - variances i16[used]
   - precision i16[used][used]
SPAR
   0 spare_gains u16[(used * (1 + movement_count) + 1) // 2 * 2]
   - spares Spare[used]
   - spare_decision u8[]
Spare
   0 spare_bytes u32
   4 spare_layers u8[spare_bytes]
CLAS
   0 ring u32
   4 spread u32
   8 classes u32[class_count][2]
   - means i16[class_count][(len(scalings) + 1) // 2 * 2]
"""
LAYOUTS = {
    title: re.findall(r"(\S+) (\w+) (\w+)(.*)", body)
    for title, body in re.findall(r"(?m)^(\w+)\n((?: .*\n)+)", FIELDS)
}
BODIES = ("Dense", "Dense", "Dense", "Dense", "Mixture", "Nearest", "Feedback")  # by a layer's kind


class Cursor:
    def __init__(self, data):
        self.data, self.at = bytes(data), 0

    def read(self, kind, sizes, known):
        if sizes and sizes[0]:
            return [self.read(kind, sizes[1:], known) for _ in range(eval(sizes[0], {}, known))]
        if sizes:
            rest = []
            while self.at < len(self.data):
                rest.append(self.read(kind, (), known))
            return rest
        if kind in LAYOUTS:
            return self.record(kind, known)
        start, self.at = self.at, self.at + int(kind[1:]) // 8
        return int.from_bytes(self.data[start : self.at], "little", signed=kind[0] == "i")

    def record(self, kind, known):
        start, fields = self.at, {}
        for offset, name, part, sizes in LAYOUTS[kind]:
            assert offset in ("-", str(self.at - start)), f"{kind}.{name} is not where it is said"
            fields[name] = self.read(part, re.findall(r"\[(.*?)\]", sizes), known | fields)
        return SimpleNamespace(**fields)


def whole(kind, data, **known):
    cursor = Cursor(data)
    record = cursor.record(kind, known)
    assert cursor.at == len(data), f"{kind} has another size"
    return record


def read(data):
    m = whole("File", data)
    m.optional = {}
    for section in m.sections:
        tag = bytes(section.tag).decode()
        if tag[0].isupper():
            known = {k: v for k, v in vars(m).items() if k not in ("data", "kind")}
            known["used"] = known.get("used_channels", 0).bit_count()
            vars(m).update(vars(whole(tag, section.data, **known)))
        else:
            m.optional[tag] = bytes(section.data)
    for layer in m.layers:
        layer.row = layer.inputs + layer.inputs % 2
        known = {key: value for key, value in vars(layer).items() if key != "kind"}
        vars(layer).update(vars(whole(BODIES[layer.kind], layer.body, **known)))
    return m
