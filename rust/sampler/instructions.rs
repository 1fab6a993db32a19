//! The choice of processor instructions, made at run time. All of the crate's `unsafe` is here.
//!
//! Both choices run the same source, and nothing is fused or reordered, so both give the same
//! trajectory to the last bit.

pub trait Instructions: Copy {
    /// Run `work` compiled for these instructions. Mark the closure
    /// `#[inline(always)]`, or it is compiled for the baseline.
    fn run<T>(self, work: impl FnOnce() -> T) -> T;

    /// How many of `offset + ends[i]` are at most `point`.
    fn passed(self, ends: &[f64; 4], offset: f64, point: f64) -> usize;

    /// A bit for each of `times` that is before `end`.
    fn before(self, times: &[f64; 4], end: f64) -> u64;
}

/// What every processor of the platform has.
#[derive(Clone, Copy)]
pub struct Portable;

impl Instructions for Portable {
    #[inline(never)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }

    #[inline(always)]
    fn passed(self, ends: &[f64; 4], offset: f64, point: f64) -> usize {
        ends.iter().map(|end| usize::from(offset + end <= point)).sum()
    }

    #[inline(always)]
    fn before(self, times: &[f64; 4], end: f64) -> u64 {
        (0..4).map(|nth| u64::from(times[nth] < end) << nth).sum()
    }
}

#[cfg(target_arch = "x86_64")]
pub use x86::Avx2;

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86 {
    use std::arch::is_x86_feature_detected as has;
    use std::arch::x86_64::*;

    /// Proof that the processor has the features named in [`run`]: only `detect` can make one.
    #[derive(Clone, Copy)]
    pub struct Avx2(());

    impl Avx2 {
        pub fn detect() -> Option<Avx2> {
            let all =
                has!("avx2") && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt");
            all.then_some(Avx2(()))
        }
    }

    #[inline(never)]
    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
    fn run<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    impl super::Instructions for Avx2 {
        #[inline(always)]
        fn run<T>(self, work: impl FnOnce() -> T) -> T {
            // SAFETY: `self` proves that the processor has the features.
            unsafe { run(work) }
        }

        #[inline(always)]
        fn passed(self, ends: &[f64; 4], offset: f64, point: f64) -> usize {
            // SAFETY: `self` proves that the processor has AVX, and `ends` holds the four numbers.
            let mask = unsafe {
                let ends = _mm256_add_pd(_mm256_loadu_pd(ends.as_ptr()), _mm256_set1_pd(offset));
                _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LE_OQ>(ends, _mm256_set1_pd(point)))
            };
            mask.count_ones() as usize
        }

        #[inline(always)]
        fn before(self, times: &[f64; 4], end: f64) -> u64 {
            // SAFETY: as in `passed`.
            let mask = unsafe {
                let times = _mm256_loadu_pd(times.as_ptr());
                _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(times, _mm256_set1_pd(end)))
            };
            mask as u64
        }
    }
}
