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
