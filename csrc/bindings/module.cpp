// flexor._core: the C core over NumPy arrays. python/flexor/_core.pyi describes each call.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <memory>
#include <mutex>
#include <string_view>
#include <vector>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "bindings/inside.h"
#include "flexor/calibration.h"

namespace py = pybind11;

namespace {

template <typename T> using Table = py::array_t<T, py::array::c_style>;

constexpr size_t HEAD_COLUMNS = 5;   // sample, decision, command, flat, railed
constexpr size_t TAIL_COLUMNS = 4;   // ignored, and the channels that have each bit of a fault
constexpr size_t SCALED_FRAMES = 32; // at a time

std::vector<uint64_t> aligned_copy(std::string_view bytes) {
    std::vector<uint64_t> words(bytes.size() / 8 + 1);
    std::memcpy(words.data(), bytes.data(), bytes.size());
    return words;
}

template <typename T> size_t rows_of(const Table<T> &table, size_t columns) {
    if (table.ndim() != 2 || size_t(table.shape(1)) != columns) {
        throw py::value_error("expected a table with " + std::to_string(columns) + " columns");
    }
    return size_t(table.shape(0));
}

// Scales samples eight at a time, and returns how many of them it did. It stops before any whose
// count is at a limit, as those of NaN and infinity are.
size_t scale_within_limits([[maybe_unused]] const double *samples,
                           [[maybe_unused]] const double *raises, [[maybe_unused]] double factor,
                           [[maybe_unused]] size_t size, [[maybe_unused]] int16_t *counts) {
    size_t at = 0;
#ifdef __SSE2__
    auto two = [&](size_t i) {
        __m128d scaled = _mm_mul_pd(_mm_loadu_pd(samples + i), _mm_set1_pd(factor));
        return _mm_cvttpd_epi32(_mm_add_pd(scaled, _mm_loadu_pd(raises + i)));
    };
    auto four = [&](size_t i) {
        return _mm_sub_epi32(_mm_unpacklo_epi64(two(i), two(i + 2)), _mm_set1_epi32(32768));
    };
    for (; at + 8 <= size; at += 8) {
        __m128i eight = _mm_packs_epi32(four(at), four(at + 4));
        __m128i sizes = _mm_xor_si128(eight, _mm_srai_epi16(eight, 15));
        if (_mm_movemask_epi8(_mm_cmpeq_epi16(sizes, _mm_set1_epi16(INT16_MAX)))) {
            break;
        }
        _mm_storeu_si128(reinterpret_cast<__m128i *>(counts + at), eight);
    }
#endif
    return at;
}

class Controller {
  public:
    explicit Controller(std::string_view model) : model_(aligned_copy(model)) {
        if (flx_model_check(model_.data(), model.size(), &info_) != FLX_OK) {
            throw py::value_error("the core refuses this model");
        }
        memory_.resize(info_.memory_bytes / 8);
        flx_init(&core_, model_.data(), model.size(), memory_.data(), info_.memory_bytes);
        inside_ = flx_look_inside(core_);
        for (size_t i = 0; i < SCALED_FRAMES * info_.channels; i++) {
            raises_.push_back(32768.5 - inside_.offset[i % info_.channels]);
        }
    }

    size_t clipped_samples() const {
        return clipped_samples_;
    }

    void reset() {
        auto turn = take_turn();
        flx_reset(core_);
        frames_seen_ = 0;
    }

    void set_rails(const Table<int16_t> &rails) {
        if (rows_of(rails, info_.channels) != 2) {
            throw py::value_error("expected a row of low rails and one of high rails");
        }
        auto turn = take_turn();
        flx_set_rail_counts(core_, rails.data(), rails.data() + info_.channels);
    }

    size_t calibration_bytes() const {
        return flx_calibration_bytes(core_);
    }

    size_t calibrator_bytes() const {
        return flx_calibrator_bytes(core_);
    }

    int set_calibration(std::string_view bytes) {
        auto turn = take_turn();
        std::vector<uint64_t> words = aligned_copy(bytes);
        flx_status status =
            flx_set_calibration(core_, bytes.empty() ? nullptr : words.data(), bytes.size());
        if (status == FLX_OK) {
            calibration_.swap(words);
            frames_seen_ = 0;
        }
        return int(status);
    }

    py::tuple calibrate(const Table<int16_t> &counts, const Table<uint32_t> &prompts) {
        size_t left = rows_of(counts, info_.channels), prompt_count = rows_of(prompts, 2);
        auto turn = take_turn();
        std::vector<uint64_t> memory(flx_calibrator_bytes(core_) / 8);
        flx_calibrator *calibrator;
        if (flx_calibrator_init(&calibrator, core_, memory.data(), 8 * memory.size()) != FLX_OK) {
            throw py::value_error("this model cannot be calibrated");
        }
        const int16_t *frames = counts.data();
        for (const uint32_t *prompt = prompts.data(); prompt_count-- > 0; prompt += 2) {
            size_t count = std::min<size_t>(prompt[0], left);
            if (prompt[0] == 0) { // a break in the signal
                flx_reset(core_);
            }
            flx_calibrator_process(calibrator, frames, count, prompt[1]);
            frames += count * info_.channels;
            left -= count;
        }
        flx_calibration_result result = flx_calibrator_finish(calibrator);
        frames_seen_ = 0;
        return py::make_tuple(int(result.verdict), result.movements, result.other_movements,
                              py::bytes(static_cast<const char *>(result.bytes), result.size));
    }

    Table<int16_t> to_counts(const Table<double> &samples) {
        Table<int16_t> counts({rows_of(samples, info_.channels), size_t(info_.channels)});
        scale(samples.data(), size_t(samples.shape(0)), counts.mutable_data());
        return counts;
    }

    // A live call is over in a few microseconds, so it skips every conversion.
    py::object process(py::handle given) {
        if (!py::type::handle_of(given).is(plain_array_) || !Table<double>::check_(given)) {
            return py::none();
        }
        auto samples = py::reinterpret_borrow<Table<double>>(given);
        if (samples.ndim() != 2 || samples.shape(1) != info_.channels) {
            return py::none();
        }
        size_t count = size_t(samples.shape(0));
        std::unique_ptr<int16_t[]> counts(new int16_t[count * info_.channels]);
        scale(samples.data(), count, counts.get());
        return run(counts.get(), count);
    }

    Table<int64_t> process_counts(const Table<int16_t> &counts) {
        return run(counts.data(), rows_of(counts, info_.channels));
    }

    Table<int32_t> windows(const Table<int16_t> &counts) {
        return stream<int32_t>(
            counts.data(), rows_of(counts, info_.channels), inside_.window_columns,
            [&](const flx_output &, int32_t *row) { flx_copy_window(core_, row); });
    }

    Table<int16_t> normalise(const Table<int32_t> &windows) {
        return each_window<int16_t>(windows, inside_.features, [&](auto window, int16_t *row) {
            flx_normalise_window(core_, window);
            std::copy_n(inside_.values, inside_.features, row);
        });
    }

    Table<int32_t> scores(const Table<int32_t> &windows) {
        return each_window<int32_t>(windows, inside_.score_count, [&](auto window, int32_t *row) {
            flx_conclude_window(core_, window);
            std::copy_n(inside_.scores, inside_.score_count, row);
        });
    }

    Table<int64_t> conclude(const Table<int32_t> &windows) {
        int64_t sample = info_.window_frames - 1;
        return each_window<int64_t>(windows, output_columns(), [&](auto window, int64_t *row) {
            write(*flx_conclude_window(core_, window), sample, row);
            sample += info_.increment_frames;
        });
    }

  private:
    size_t output_columns() const {
        return HEAD_COLUMNS + info_.joints + info_.movements + TAIL_COLUMNS;
    }

    // As flx_scale_frames, but from floating point. A NaN is found before the core sees a frame.
    void scale(const double *samples, size_t count, int16_t *counts) {
        const double factor = std::ldexp(1.0, inside_.scale_exponent);
        const size_t size = count * info_.channels;
        size_t clipped = 0;
        bool finite = true;
        auto others_run = let_others_run(count);
        for (size_t at = 0; at < size; at += raises_.size()) {
            const size_t now = std::min(raises_.size(), size - at);
            size_t i = scale_within_limits(samples + at, raises_.data(), factor, now, counts + at);
            for (; i < now; i++) {
                double raised = samples[at + i] * factor + raises_[i];
                if (!(raised >= 0 && raised < 65536)) {
                    finite = finite && std::isfinite(samples[at + i]);
                    clipped++;
                    raised = raised > 0 ? 65535 : 0;
                }
                counts[at + i] = int16_t(int32_t(raised) - 32768);
            }
        }
        others_run.reset();
        if (!finite) {
            PyErr_SetString(PyExc_FloatingPointError, "NaN or infinite samples");
            throw py::error_already_set();
        }
        clipped_samples_ += clipped;
    }

    // Letting go of the GIL for one live increment would only add a wait to get it back.
    std::unique_ptr<py::gil_scoped_release> let_others_run(size_t frames) const {
        return frames > 4u * info_.increment_frames ? std::make_unique<py::gil_scoped_release>()
                                                    : nullptr;
    }

    void write(const flx_output &output, int64_t sample, int64_t *row) const {
        const int64_t head[HEAD_COLUMNS] = {sample, output.decision, output.command,
                                            output.flat_channels, output.railed_channels};
        row = std::copy_n(head, HEAD_COLUMNS, row);
        row = std::copy_n(output.velocity_cdps, info_.joints, row);
        row = std::copy_n(output.confidence_q15, info_.movements, row);
        std::fill_n(row, TAIL_COLUMNS, 0);
        row[0] = output.ignored_channels;
        bool faulty = output.flat_channels | output.railed_channels | output.ignored_channels;
        for (size_t c = 0; faulty && c < info_.channels; c++) {
            for (size_t bit = 0; bit < 3; bit++) {
                row[1 + bit] |= int64_t(output.fault[c] >> bit & 1) << c;
            }
        }
    }

    size_t decisions_in(uint64_t frames) const {
        return frames < info_.window_frames
                   ? 0
                   : size_t((frames - info_.window_frames) / info_.increment_frames + 1);
    }

    // Never waits for the lock while holding the GIL, which the lock's holder may need.
    std::unique_lock<std::mutex> take_turn() {
        std::unique_lock<std::mutex> turn(busy_, std::try_to_lock);
        if (!turn) {
            py::gil_scoped_release others_run;
            turn.lock();
        }
        return turn;
    }

    template <typename T, typename Write>
    Table<T> stream(const int16_t *frames, size_t count, size_t columns, Write write_row) {
        auto turn = take_turn();
        Table<T> table({decisions_in(frames_seen_ + count) - decisions_in(frames_seen_), columns});
        T *row = table.mutable_data();
        auto others_run = let_others_run(count);
        while (count > 0) {
            const flx_output *output;
            size_t used = flx_process(core_, frames, count, &output);
            frames += used * info_.channels;
            frames_seen_ += used;
            count -= used;
            if (output != nullptr) {
                write_row(*output, row);
                row += columns;
            }
        }
        others_run.reset();
        return table;
    }

    Table<int64_t> run(const int16_t *frames, size_t count) {
        return stream<int64_t>(frames, count, output_columns(),
                               [&](const flx_output &output, int64_t *row) {
                                   write(output, int64_t(frames_seen_) - 1, row);
                               });
    }

    template <typename T, typename Write>
    Table<T> each_window(const Table<int32_t> &windows, size_t columns, Write write_row) {
        size_t count = rows_of(windows, inside_.window_columns);
        Table<T> table({count, columns});
        T *rows = table.mutable_data();
        auto turn = take_turn();
        {
            py::gil_scoped_release others_run;
            for (size_t i = 0; i < count; i++) {
                write_row(windows.data() + i * inside_.window_columns, rows + i * columns);
            }
        }
        return table;
    }

    std::vector<uint64_t> model_, memory_, calibration_;
    // What makes each sample of SCALED_FRAMES frames positive, where truncating is flooring.
    std::vector<double> raises_;
    flx_model_info info_{};
    flx_controller *core_ = nullptr;
    flx_inside inside_{};
    uint64_t frames_seen_ = 0;
    size_t clipped_samples_ = 0;
    std::mutex busy_;
    py::object plain_array_ = py::type::of(Table<double>()); // a masked one is not
};

Table<double> velocities(const Table<int64_t> &outputs, size_t joints) {
    if (outputs.ndim() != 2 || size_t(outputs.shape(1)) < HEAD_COLUMNS + joints) {
        throw py::value_error("expected a table of outputs");
    }
    const size_t rows = size_t(outputs.shape(0)), columns = size_t(outputs.shape(1));
    Table<double> degrees({rows, joints});
    double *to = degrees.mutable_data();
    for (size_t row = 0; row < rows; row++) {
        const int64_t *cdps = outputs.data() + row * columns + HEAD_COLUMNS;
        to = std::transform(cdps, cdps + joints, to, [](int64_t v) { return double(v) / 100; });
    }
    return degrees;
}

py::tuple check(std::string_view model) {
    flx_model_info info{};
    flx_status status = flx_model_check(aligned_copy(model).data(), model.size(), &info);
    return py::make_tuple(int(status), info.memory_bytes);
}

// Unicorn calls this for each block of code that it runs. Python would be several times slower.
thread_local std::vector<int64_t> blocks;

void note_block(void *, uint64_t address, uint32_t size, void *) {
    blocks.push_back(int64_t(address << 16 | size));
}

Table<int64_t> take_blocks() {
    std::vector<int64_t> taken;
    taken.swap(blocks);
    return Table<int64_t>(py::ssize_t(taken.size()), taken.data());
}

} // namespace

PYBIND11_MODULE(_core, module) {
    module.def("check", &check);
    module.def("velocities", &velocities);
    module.def("kernels", &flx_kernels);
    module.def("block_hook", [] { return reinterpret_cast<uintptr_t>(&note_block); });
    module.def("take_blocks", &take_blocks);
    py::class_<Controller>(module, "Controller")
        .def(py::init<std::string_view>())
        .def("clipped_samples", &Controller::clipped_samples)
        .def("reset", &Controller::reset)
        .def("set_rails", &Controller::set_rails)
        .def("calibration_bytes", &Controller::calibration_bytes)
        .def("calibrator_bytes", &Controller::calibrator_bytes)
        .def("set_calibration", &Controller::set_calibration)
        .def("calibrate", &Controller::calibrate)
        .def("to_counts", &Controller::to_counts)
        .def("process", &Controller::process)
        .def("process_counts", &Controller::process_counts)
        .def("windows", &Controller::windows)
        .def("normalise", &Controller::normalise)
        .def("scores", &Controller::scores)
        .def("conclude", &Controller::conclude);
}
