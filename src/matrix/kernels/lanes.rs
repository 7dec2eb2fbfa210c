//! Vectors of any width, and the operations that are written separately for each instruction set.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

use crate::matrix::LINE;

/// A vector with arithmetic operators.
#[derive(Clone, Copy)]
pub(super) struct Vector<S: Simd>(S, S::f32s);

macro_rules! operators {
    ($($operator:ident $method:ident $instruction:ident),+) => {$(
        impl<S: Simd> $operator for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    )+};
}
operators!(Add add add_f32s, Sub sub sub_f32s, Mul mul mul_f32s, Div div div_f32s);

impl<S: Simd> Vector<S> {
    #[inline(always)]
    pub fn sum(self) -> f32 {
        self.0.reduce_sum_f32s(self.1)
    }
}

#[inline(always)]
pub(super) fn splat<S: Simd>(simd: S, value: f32) -> Vector<S> {
    Vector(simd, simd.splat_f32s(value))
}

/// Vector number `at` of a slice.
#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, numbers: &[f32], at: usize) -> Vector<S> {
    Vector(simd, S::as_simd_f32s(numbers).0[at])
}

#[inline(always)]
pub(super) fn store<S: Simd>(numbers: &mut [f32], at: usize, value: Vector<S>) {
    S::as_mut_simd_f32s(numbers).0[at] = value.1;
}

pub(super) trait Lanes: Simd {
    /// Lane `i` of the result is the sum of `parts[i]`. Parts beyond the number of lanes are ignored.
    ///
    /// Adding pairs while transposing takes a third of the instructions of separate sums.
    #[inline(always)]
    fn sum_each(self, parts: [Self::f32s; LINE]) -> Self::f32s {
        let mut sums = [0.0; LINE];
        for lane in 0..Self::F32_LANES {
            sums[lane] = self.reduce_sum_f32s(parts[lane]);
        }
        Self::as_simd_f32s(&sums).0[0]
    }

    /// As many numbers as fit in a vector, and then zeros.
    ///
    /// On x86 pulp's own jumps by the length, which is mispredicted for nearly every row.
    #[inline(always)]
    fn load_first(self, numbers: &[u32]) -> Self::u32s {
        self.partial_load_u32s(numbers)
    }

    #[inline(always)]
    fn load_first_f32s(self, numbers: &[f32]) -> Self::f32s {
        pulp::cast(self.load_first(bytemuck::cast_slice(numbers)))
    }

    /// A bit for each lane in which `values` reaches `bar`.
    #[inline(always)]
    fn reaching(self, values: Self::f32s, bar: f32) -> u32 {
        let lanes: &[f32] = bytemuck::cast_slice(std::slice::from_ref(&values));
        (0..Self::F32_LANES).fold(0, |marks, lane| marks | u32::from(lanes[lane] >= bar) << lane)
    }

    /// Stores as many lanes as there is room for.
    #[inline(always)]
    fn store_first(self, numbers: &mut [f32], values: Self::f32s) {
        self.partial_store_f32s(numbers, values);
    }
}

impl Lanes for pulp::Scalar128b {}

#[cfg(target_arch = "aarch64")]
impl Lanes for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
pub(super) mod x86 {
    use std::arch::x86_64::{__m256, __m256i, __m512, _CMP_GE_OQ};

    use pulp::cast;
    use pulp::x86::{V3, V4};

    use super::{LINE, Lanes};

    #[inline(always)]
    fn first_of_eight(simd: V3, count: usize) -> __m256i {
        simd.avx2._mm256_cmpgt_epi32(simd.avx._mm256_set1_epi32(count.min(8) as i32), cast([0, 1, 2, 3, 4, 5, 6, 7]))
    }

    #[inline(always)]
    fn first_of_sixteen(count: usize) -> u16 {
        ((1_u32 << count.min(16)) - 1) as u16
    }

    /// [`Lanes::sum_each`] for any kind of number of four bytes. The instruction that adds neighbours would be slow on
    /// AMD's processors, and no quicker on Intel's.
    #[inline(always)]
    pub fn sum_each_by(simd: V3, mut parts: [__m256; 8], add: impl Fn(__m256, __m256) -> __m256) -> __m256 {
        let avx = simd.avx;
        for at in 0..4 {
            let (a, b) = (parts[2 * at], parts[2 * at + 1]);
            parts[at] = add(avx._mm256_unpacklo_ps(a, b), avx._mm256_unpackhi_ps(a, b));
        }
        for at in 0..2 {
            let (a, b) = (parts[2 * at], parts[2 * at + 1]);
            parts[at] = add(avx._mm256_shuffle_ps::<0x4E>(a, b), avx._mm256_blend_ps::<0xCC>(a, b));
        }
        let [a, b, ..] = parts;
        add(avx._mm256_permute2f128_ps::<0x21>(a, b), avx._mm256_blend_ps::<0xF0>(a, b))
    }

    impl Lanes for V3 {
        #[inline(always)]
        fn reaching(self, values: Self::f32s, bar: f32) -> u32 {
            let avx = self.avx;
            avx._mm256_movemask_ps(avx._mm256_cmp_ps::<_CMP_GE_OQ>(cast(values), avx._mm256_set1_ps(bar)))
                .cast_unsigned()
        }

        #[inline(always)]
        fn load_first(self, numbers: &[u32]) -> Self::u32s {
            // SAFETY: the mask leaves out every lane past the slice.
            cast(unsafe {
                self.avx2._mm256_maskload_epi32(numbers.as_ptr().cast(), first_of_eight(self, numbers.len()))
            })
        }

        #[inline(always)]
        fn store_first(self, numbers: &mut [f32], values: Self::f32s) {
            // SAFETY: as above.
            unsafe {
                self.avx._mm256_maskstore_ps(numbers.as_mut_ptr(), first_of_eight(self, numbers.len()), cast(values))
            };
        }

        #[inline(always)]
        fn sum_each(self, parts: [Self::f32s; LINE]) -> Self::f32s {
            let [parts, _]: [[__m256; 8]; 2] = cast(parts);
            cast(sum_each_by(
                self,
                parts,
                #[inline(always)]
                |a, b| self.avx._mm256_add_ps(a, b),
            ))
        }
    }

    impl Lanes for V4 {
        #[inline(always)]
        fn reaching(self, values: Self::f32s, bar: f32) -> u32 {
            let avx = self.avx512f;
            avx._mm512_cmp_ps_mask::<_CMP_GE_OQ>(cast(values), avx._mm512_set1_ps(bar)).into()
        }

        #[inline(always)]
        fn load_first(self, numbers: &[u32]) -> Self::u32s {
            // SAFETY: the mask leaves out every lane past the slice.
            cast(unsafe {
                self.avx512f._mm512_maskz_loadu_epi32(first_of_sixteen(numbers.len()), numbers.as_ptr().cast())
            })
        }

        #[inline(always)]
        fn store_first(self, numbers: &mut [f32], values: Self::f32s) {
            // SAFETY: as above.
            unsafe {
                self.avx512f._mm512_mask_storeu_ps(numbers.as_mut_ptr(), first_of_sixteen(numbers.len()), cast(values))
            };
        }

        #[inline(always)]
        fn sum_each(self, parts: [Self::f32s; LINE]) -> Self::f32s {
            let (avx, mut p): (_, [__m512; LINE]) = (self.avx512f, cast(parts));
            // Each round adds even to odd neighbours: twice single numbers, then twice groups of four.
            for count in [8, 4] {
                for at in 0..count {
                    let (a, b) = (p[2 * at], p[2 * at + 1]);
                    p[at] = avx._mm512_add_ps(avx._mm512_shuffle_ps::<0x88>(a, b), avx._mm512_shuffle_ps::<0xDD>(a, b));
                }
            }
            for count in [2, 1] {
                for at in 0..count {
                    let (a, b) = (p[2 * at], p[2 * at + 1]);
                    let (even, odd) = (avx._mm512_shuffle_f32x4::<0x88>(a, b), avx._mm512_shuffle_f32x4::<0xDD>(a, b));
                    p[at] = avx._mm512_add_ps(even, odd);
                }
            }
            cast(p[0])
        }
    }
}
