// PTX's registers and its less obvious instructions, as the PTX manual defines them.
#pragma once
#include <bit>
#include <cmath>
#include <limits>
#include <type_traits>

#include "machine.h"

#define INLINE __attribute__((always_inline)) inline

template <class T>
INLINE T as(u64 bits) {
    if constexpr (std::is_same_v<T, f32>) return std::bit_cast<f32>(u32(bits));
    else if constexpr (std::is_same_v<T, f64>) return std::bit_cast<f64>(bits);
    else return T(bits);
}

template <class T>
INLINE u64 bits_of(T value) {
    if constexpr (std::is_same_v<T, f32>) return std::bit_cast<u32>(value);
    else if constexpr (std::is_same_v<T, f64>) return std::bit_cast<u64>(value);
    else return u64(value);
}

template <class T>
INLINE T flushed(T value) {
    if constexpr (std::is_same_v<T, f32>)
        if (!(std::bit_cast<u32>(value) & 0x7F800000)) return std::copysign(0.0f, value);
    return value;
}

template <class T>
INLINE T saturated(T value) { return value > 1 ? 1 : value > 0 ? value : 0; }

template <class To, class From>
INLINE To converted(From value) {
    if constexpr (std::is_floating_point_v<From> && std::is_integral_v<To>) {
        using Limits = std::numeric_limits<To>;
        if (std::isnan(value)) return 0;
        if (value >= From(Limits::max())) return Limits::max();
        if (value <= From(Limits::min())) return Limits::min();
    }
    return To(value);
}

// A device does not trap where a processor would.
template <class T>
INLINE T quotient(T a, T b) {
    if constexpr (std::is_integral_v<T>) {
        if (b == 0) return fault("a whole number is divided by zero"), 0;
        if (std::is_signed_v<T> && b == T(-1)) return 0 - a;
    }
    return a / b;
}

template <class T>
INLINE T least(T a, T b) { return b < a || a != a ? b : a; }

template <class T>
INLINE T greatest(T a, T b) { return b > a || a != a ? b : a; }

template <class T>
INLINE T high_half(T a, T b) {
    using Wide = std::conditional_t<std::is_signed_v<T>, __int128, unsigned __int128>;
    return Wide(a) * Wide(b) >> 8 * sizeof(T);
}

template <class T>
INLINE T shifted_left(T value, u32 count) { return count < 8 * sizeof(T) ? u64(value) << count : 0; }

template <class T>
INLINE T shifted_right(T value, u32 count) {
    return count < 8 * sizeof(T) ? value >> count : value < 0 ? T(-1) : 0;
}

INLINE u64 joined(u32 low, u32 high) { return u64(high) << 32 | low; }

INLINE u32 permuted(u32 low, u32 high, u32 selectors) {
    u32 result = 0;
    for (int shift = 0; shift < 32; shift += 8, selectors >>= 4) {
        s8 chosen = joined(low, high) >> (selectors & 7) * 8;
        result |= u32(u8(selectors & 8 ? chosen >> 7 : chosen)) << shift;
    }
    return result;
}

template <class T>
INLINE T field_of(T value, u8 start, u8 length) {
    int width = 8 * sizeof(T), held = least<int>(length, width - start);
    return held > 0 ? T(u64(value) << (width - start - held)) >> (width - held) : 0;
}

template <class T>
INLINE T with_field(T field, T value, u8 start, u8 length) {
    T mask = shifted_left<T>(shifted_left<T>(1, length) - 1, start);
    return (value & ~mask) | (shifted_left(field, start) & mask);
}
