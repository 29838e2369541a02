//! Kernels for AVX2. Its byte multiply saturates, so a distance widens to 16 bits for `vpmaddwd`.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::CodeLine;

super::floats::define!(#[target_feature(enable = "avx2")]);

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn load(line: &CodeLine) -> [__m256i; 2] {
    // SAFETY: a `CodeLine` is 64 readable bytes, aligned to 64, and any bits are a valid register.
    unsafe { *std::ptr::from_ref(line).cast() }
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn code_distance(a: &[CodeLine], b: &[CodeLine]) -> u32 {
    let mut sums = _mm256_setzero_si256();
    for (a, b) in a.iter().zip(b) {
        for (a, b) in load(a).into_iter().zip(load(b)) {
            let difference = _mm256_sub_epi8(_mm256_max_epu8(a, b), _mm256_min_epu8(a, b));
            let even = _mm256_and_si256(difference, _mm256_set1_epi16(0xff));
            let odd = _mm256_srli_epi16::<8>(difference);
            let squares =
                _mm256_add_epi32(_mm256_madd_epi16(even, even), _mm256_madd_epi16(odd, odd));
            sums = _mm256_add_epi32(sums, squares);
        }
    }
    cast::<_, [u32; 8]>(sums).into_iter().fold(0, u32::wrapping_add)
}
