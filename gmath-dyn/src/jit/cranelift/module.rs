//! Cranelift's modules: making one for this processor, defining its functions and freeing its memory.
//!
//! No page is writable and executable at once. Cranelift writes the code, flushes the caches that need
//! it and only then makes the pages executable; a system that refuses leaves the work to the interpreter.
#![allow(unsafe_code)]

use std::sync::{Mutex, PoisonError};

use cranelift_codegen::{
    ir::{self, Signature},
    settings::OptLevel,
};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module};

/// Cranelift panics on a processor that it does not know, and Apple's systems other than macOS end a
/// process that runs code of its own making.
const CAN_RUN_CODE: bool = cfg!(all(
    any(target_arch = "x86_64", target_arch = "aarch64"),
    any(target_os = "macos", not(target_vendor = "apple"))
));

/// Owns the memory of a module's functions, which must not run once it is dropped.
pub struct Finished(Mutex<Option<JITModule>>);

impl Drop for Finished {
    fn drop(&mut self) {
        if let Some(module) = self.0.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            // SAFETY: whoever calls one of the functions vouches that this still exists.
            unsafe { module.free_memory() };
        }
    }
}

/// Lets `fill` define and finalise the functions of a new module. `None` if that fails, or no code can
/// run here.
pub fn build<T>(
    level: OptLevel,
    fill: impl FnOnce(&mut JITModule) -> Option<T>,
) -> Option<(Finished, T)> {
    if !CAN_RUN_CODE {
        return None;
    }
    let flags = [
        ("opt_level", &*level.to_string()),
        ("enable_verifier", if cfg!(test) { "true" } else { "false" }),
        // Without probes, a frame of more than a page could step over the stack's guard.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ];
    let builder = JITBuilder::with_flags(&flags, cranelift_module::default_libcall_names()).ok()?;
    let mut module = JITModule::new(builder);
    let made = fill(&mut module);
    let finished = Finished(Mutex::new(Some(module)));
    Some((finished, made?))
}

/// Compiles a function, whose `body` starts in a block that has the parameters.
pub fn define(
    module: &mut JITModule,
    signature: Signature,
    body: impl FnOnce(&mut FunctionBuilder<'_>, &mut JITModule, &[ir::Value]),
) -> Option<FuncId> {
    let (id, mut context) =
        (module.declare_anonymous_function(&signature).ok()?, module.make_context());
    context.func.signature = signature;
    let mut building = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut context.func, &mut building);
    let start = builder.create_block();
    builder.append_block_params_for_function_params(start);
    builder.switch_to_block(start);
    let parameters = builder.block_params(start).to_vec();
    body(&mut builder, module, &parameters);
    builder.seal_all_blocks();
    builder.finalize(module.target_config());
    let defined = module.define_function(id, &mut context);
    debug_assert!(defined.is_ok(), "{defined:?}");
    defined.ok().map(|()| id)
}

#[cfg(test)]
mod tests {
    use cranelift_codegen::ir::{
        AbiParam, InstBuilder, MemFlagsData, StackSlotData, StackSlotKind, condcodes::IntCC,
        types::I64,
    };

    use super::*;

    const PAGE: usize = 4096;
    const FRAME: usize = 64 * PAGE;
    const PAINT: u64 = 0x5a5a_5a5a_5a5a_5a5a;

    /// Swaps the function's frame with the words that its parameter points to.
    fn swap_frame(builder: &mut FunctionBuilder<'_>, words: ir::Value) {
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, FRAME as u32, 3);
        let slot = builder.create_sized_stack_slot(slot);
        let frame = builder.ins().stack_addr(I64, slot, 0);
        let [first, step, end] = [0, 8, FRAME as i64].map(|bytes| builder.ins().iconst(I64, bytes));
        let (body, done) = (builder.create_block(), builder.create_block());
        let at = builder.append_block_param(body, I64);
        builder.ins().jump(body, &[first.into()]);
        builder.switch_to_block(body);
        let places = [frame, words].map(|start| builder.ins().iadd(start, at));
        let old = places.map(|place| builder.ins().load(I64, MemFlagsData::trusted(), place, 0));
        builder.ins().store(MemFlagsData::trusted(), old[1], places[0], 0);
        builder.ins().store(MemFlagsData::trusted(), old[0], places[1], 0);
        let next = builder.ins().iadd(at, step);
        let goes_on = builder.ins().icmp(IntCC::UnsignedLessThan, next, end);
        builder.ins().brif(goes_on, body, &[next.into()], done, &[]);
        builder.switch_to_block(done);
        builder.ins().return_(&[]);
    }

    /// Only Windows itself faults without probes. But each leaves a mark, which any system can show.
    #[test]
    fn each_page_of_a_large_frame_is_probed() {
        let (_owner, address) = build(OptLevel::None, |module| {
            let signature =
                Signature { params: vec![AbiParam::new(I64)], ..module.make_signature() };
            let id = define(module, signature, |builder, _, words| swap_frame(builder, words[0]))?;
            module.finalize_definitions().ok()?;
            Some(module.get_finalized_function(id))
        })
        .unwrap();
        let mut words = [vec![PAINT; FRAME / 8], vec![0; FRAME / 8]];
        let [paint, found] = words.each_mut().map(|words| words.as_mut_ptr());
        // SAFETY: the function has this signature, its owner is alive, and both have a frame's length.
        unsafe {
            let swap = std::mem::transmute::<*const u8, unsafe extern "C" fn(*mut u64)>(address);
            swap(paint);
            swap(found);
        }
        for page in words[1].chunks(PAGE / 8) {
            assert_eq!(page.iter().filter(|&&word| word != PAINT).count(), 1);
        }
    }
}
