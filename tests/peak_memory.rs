//! The memory limit holds for all that a formula makes the process allocate. It is one test, since the
//! peak is that of the whole process.
#![allow(unsafe_code)]

use std::{
    alloc::{GlobalAlloc, Layout, System},
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use gmath::{Context, ErrorKind, Image, Result};
use gmath_dyn::Options;

const LIMIT: usize = 8 << 20;
/// The 16 MiB that code may take beyond the limit, and a little that is never counted.
const MARGIN: usize = 18 << 20;

static USED: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

fn count(added: usize, removed: usize) {
    let change = added.wrapping_sub(removed);
    PEAK.fetch_max(USED.fetch_add(change, Relaxed).wrapping_add(change), Relaxed);
}

// SAFETY: each call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size(), 0);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(0, layout.size());
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size, layout.size());
        // SAFETY: the caller's promises are the same.
        unsafe { System.realloc(block, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Compiles a formula and fills an image with it, and checks the peak of memory.
fn fill(text: &str) -> Result<()> {
    let mut context = Context::sandboxed();
    context.set_time_limit(None);
    context.set_memory_limit(Some(LIMIT));
    context.set_threads(8);
    context.push(Image::new([1, 8, 1, 3]).unwrap());
    let before = USED.load(Relaxed);
    PEAK.store(before, Relaxed);
    let result =
        Options::new().compile_in(text, &context).and_then(|formula| context.fill(&formula));
    let peak = PEAK.load(Relaxed) - before;
    assert!(peak <= LIMIT + MARGIN, "`{text:.200}` took {} MiB", peak >> 20);
    result
}

/// Formulas whose code grows with `count`.
const FAMILIES: &[fn(usize) -> String] = &[
    |count| format!("a = x;{}a", "a = a*i + y;".repeat(count)),
    |count| format!("{}1", "V = vector(#255, x)*2;".repeat(count)),
    |count| format!("a = x;{}a", "a > y ? (b = sin(a)) : while (a < i, ++a);".repeat(count)),
    |count| format!("{}1", "isexpr(vector(#128)); repeat (x, k, i(k));".repeat(count)),
    |count| format!("{}1", "a+b;".repeat(count)).replacen('a', "const a=1; const b=2; a", 1),
    |count| format!("sum(x, '{}')", "a".repeat(count)),
    |count| format!("size([{}1])", "vector32(1),".repeat(count)),
    |count| format!("f(a) = ({}); 1", "a ".repeat(count)),
    |count| format!("f(a) = 0?(a,a,a,a,a,a,a,a):1; f({}1)", "1+".repeat(count)),
    |count| format!("0?1:x<0?{}'{}'{}[0]", "print(".repeat(50), "a".repeat(count), ")".repeat(50)),
    |count| format!("x < 0 ? debug(debug(debug({}x)))", "x*".repeat(count)),
    |count| format!("*S = '{}1'; expr(S, 1)[0]", "V = vector(#255, x)*2;".repeat(count)),
];

#[test]
fn the_memory_limit_holds() {
    for family in FAMILIES {
        let mut outcomes = (2..).map(|step| fill(&family(3_usize.pow(step))));
        assert!(outcomes.next().is_some_and(|first| first.is_ok()), "{}", family(9));
        let refusal = outcomes.find_map(Result::err).unwrap();
        assert_eq!(refusal.kind(), ErrorKind::Memory, "{}", refusal.message());
    }
    let bomb = "a(t)=(t;t;t;t;t;t;t;t);a(a(a(a(a(a(vector(#255,1)*2))))));1";
    for text in [
        bomb.to_owned(),
        format!("S = '{bomb}'; expr(S, 1)"),
        format!(
            "S = '{}S = get([97], 9999, 1); expr(S, 1)'; set(S, 'a'); expr(S, 1)",
            "x*y;".repeat(2000)
        ),
    ] {
        assert_eq!(fill(&text).unwrap_err().kind(), ErrorKind::Memory, "{text:.200}");
    }
    // Each thread's scratch memory fits by itself. Whether they overlap is up to the scheduler.
    let result = fill("*equalize([x, y, 3], 9e5)");
    assert!(result.err().is_none_or(|error| error.kind() == ErrorKind::Memory));
}
