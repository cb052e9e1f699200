/* The hot loops. The portable ones define their results; a tuned kernel must give the same bits.
 * Frames are `stride` samples apart and aligned to 2 bytes, and every count is at least 1.
 *
 * One family of tuned kernels is chosen here, and the files of the others compile to nothing.
 * Define FLX_PORTABLE_KERNELS to do without any.
 *
 * - `cortex-m-dsp`: Two channels or two products to an instruction.
 * - `scalar`: Follows the signal's rises and falls, so most samples need one test.
 * - `vector`: Eight channels at once. Nothing is chosen at run time, so wheels are portable.
 * - `portable`: Plain C, which defines the results.
 *
 * The DSP kernels use unaligned loads, so UNALIGN_TRP must stay off. On the M4, the features of an
 * odd channel cost as much as a pair's. The filters are fastest as a high-pass with at most one
 * notch and one low-pass. AR costs by sixes, so order 8 sums as much as order 12. */
#ifndef FLEXOR_KERNELS_KERNELS_H
#define FLEXOR_KERNELS_KERNELS_H

#include "core/fixed.h"
#include "core/format.h"

#if defined(FLX_PORTABLE_KERNELS) || !defined(__GNUC__)
#define FLX_KERNELS "portable"
#elif defined(FLX_SCALAR_KERNELS)
#define FLX_KERNELS "scalar"
#elif defined(__thumb2__) && defined(__ARM_FEATURE_SIMD32) && defined(__ARM_FEATURE_UNALIGNED) && \
    __ARM_ARCH_PROFILE == 'M'
#define FLX_DSP_KERNELS
#define FLX_KERNELS "cortex-m-dsp"
#elif defined(__SSE2__) || defined(__ARM_NEON)
#define FLX_VECTOR_KERNELS
#define FLX_KERNELS "vector"
#else
#define FLX_SCALAR_KERNELS
#define FLX_KERNELS "scalar"
#endif

/* How many channels are filtered together, and the stride of the frames that come of it. */
#ifdef FLX_VECTOR_KERNELS
#define FLX_GROUP_CHANNELS 8u
#else
#define FLX_GROUP_CHANNELS 2u
#endif

/* Products are summed over whole steps of this many samples, and lags come in such steps too. */
#define FLX_PRODUCT_STEP 6u

/* One channel's running totals for MAV, WL, ZC and SSC, modulo 2^32. */
typedef struct {
    uint32_t amplitude, length, crossings, turns;
} flx_totals;

/* Arrays of these are aligned to 4 bytes. */
typedef struct {
    int16_t last, before;
} flx_recent;

/* Runs the biquads over a group of channels. `state` has band and low for each biquad of each
 * channel. `filtered` may be `frames`, and its lanes past the last channel may get anything. */
typedef void flx_filter_kernel(const flx_biquad *biquad, uint32_t biquads, uint32_t *state,
                               uint32_t channels, const int16_t *frames, uint32_t stride,
                               uint32_t count, int16_t *filtered);

/* Adds to each channel's totals the terms that end in these frames. count <= 16384.
 *
 * Unless `at_start` is NULL, a window starts with the first frame and count >= 2. It then gets
 * the totals less the terms that lie wholly inside that window. */
typedef void flx_td_kernel(flx_totals *totals, flx_recent *recent, const uint16_t *dead_zone,
                           uint32_t channels, const int16_t *frames, uint32_t stride,
                           uint32_t count, flx_totals *at_start);

/* Copies each channel's samples to its plane. With groups of two, planes are aligned to 4 bytes. */
typedef void flx_split_kernel(int16_t *planes, uint32_t plane_samples, uint32_t channels,
                              const int16_t *frames, uint32_t stride, uint32_t count);

/* Adds the sum of a[i] b[i] to each of `dots` totals, modulo 2^64. From one total to the next, a
 * and b move on by their strides. They stay aligned to 4 bytes, dots >= 1, and count is a multiple
 * of FLX_PRODUCT_STEP under 256. */
typedef void flx_dots_kernel(uint64_t *totals, uint32_t dots, const int16_t *a, uint32_t a_stride,
                             const int16_t *b, uint32_t b_stride, uint32_t count);

/* Likewise adds the sum of a[i] b[i - lag] to totals[lag - 1], for lag 1 to `order`. It may read as
 * far back from b as the next whole step. */
typedef void flx_lags_kernel(uint64_t *totals, uint32_t order, const int16_t *a, const int16_t *b,
                             uint32_t count);

/* From the autocorrelations r[0] to r[order], of at most 30 bits, the coefficients by which the sum
 * of a[k] x[n - 1 - k] predicts x[n]. They are written `stride` apart. */
typedef void flx_levinson_kernel(const int32_t *r, uint32_t order, int32_t *a_q16, uint32_t stride);

/* Maps features onto the values' range. */
typedef void flx_scale_kernel(const flx_scaling *scaling, const int32_t *features, uint32_t count,
                              int16_t *values);

/* One dense layer of any activation. `values` is aligned to 4 bytes. */
typedef void flx_dense_kernel(const flx_layer *layer, int16_t *values, int32_t *scores);

flx_filter_kernel flx_portable_filter;
flx_td_kernel flx_portable_td;
flx_split_kernel flx_portable_split;
flx_dots_kernel flx_portable_dots;
flx_lags_kernel flx_portable_lags;
flx_levinson_kernel flx_portable_levinson;
flx_scale_kernel flx_portable_scale;
flx_dense_kernel flx_portable_dense;

#if defined(FLX_DSP_KERNELS) || defined(FLX_VECTOR_KERNELS) || defined(FLX_SCALAR_KERNELS)
flx_filter_kernel flx_kernel_filter;
flx_td_kernel flx_kernel_td;
flx_dots_kernel flx_kernel_dots;
flx_lags_kernel flx_kernel_lags;
flx_dense_kernel flx_kernel_dense;
#else
#define flx_kernel_filter flx_portable_filter
#define flx_kernel_td flx_portable_td
#define flx_kernel_dots flx_portable_dots
#define flx_kernel_lags flx_portable_lags
#define flx_kernel_dense flx_portable_dense
#endif

#if defined(FLX_DSP_KERNELS) || defined(FLX_VECTOR_KERNELS)
flx_split_kernel flx_kernel_split;
#else
#define flx_kernel_split flx_portable_split
#endif

/* As flx_kernel_dots with one `a`, for sums whose products' magnitudes add up to under 2^31. */
typedef void flx_narrow_kernel(uint64_t *totals, uint32_t dots, const int16_t *a, const int16_t *b,
                               int32_t b_stride, uint32_t count);
flx_narrow_kernel flx_portable_narrow_dots;
#ifdef FLX_SCALAR_KERNELS
flx_narrow_kernel flx_narrow_dots;
#define FLX_NARROW_IS_QUICKER 1
#else
#define flx_narrow_dots flx_portable_narrow_dots
#define FLX_NARROW_IS_QUICKER 0
#endif

#ifdef FLX_DSP_KERNELS
flx_levinson_kernel flx_kernel_levinson;
flx_scale_kernel flx_kernel_scale;
#else
#define flx_kernel_levinson flx_portable_levinson
#define flx_kernel_scale flx_portable_scale

/* A family's part of a dense layer: bias plus weights times input, for `rows` rows of an even
 * length. All pointers are aligned to 4 bytes. */
void flx_row_sums(const int32_t *bias, const int16_t *weight, const int16_t *input, uint32_t length,
                  uint32_t rows, int32_t *sums);
#endif

#endif
