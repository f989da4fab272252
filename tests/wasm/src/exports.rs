//! What Node calls, and what it lends.
#![allow(unsafe_code)]

use crate::{agreement, macros, platform};

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    safe fn now() -> f64;
    safe fn say(text: *const u8, length: usize);
}

fn lend_clock() {
    gmath::set_wasm_clock(|| now());
}

fn tell(text: &str) {
    say(text.as_ptr(), text.len());
}

macro_rules! checks {
    ($($name:ident: $check:expr;)*) => {$(
        // SAFETY: no other symbol has this name.
        #[unsafe(no_mangle)]
        extern "C" fn $name() {
            std::panic::set_hook(Box::new(|panic| tell(&panic.to_string())));
            $check;
        }
    )*};
}

checks! {
    check_cases_at_run_time: { lend_clock(); agreement::cases() };
    check_generated_programs_at_run_time: agreement::generated_programs();
    check_fused_products: agreement::fused_products();
    check_cases_through_the_macro: { lend_clock(); macros::cases() };
    check_generated_programs_through_the_macro: macros::generated_programs();
    check_limits_without_a_clock: platform::time_limits();
    check_limits_with_a_clock: { lend_clock(); platform::time_limits() };
    check_dates: platform::dates(|| now());
    check_missing_files_and_processes: platform::files_and_processes();
    check_deep_nesting: platform::nesting();
    check_sizes_beyond_32_bits: platform::sizes();
    check_wild_arguments: platform::wild_arguments();
}
