//! From IR to Rust statements. On lanes, `x` is the block's first column.

use std::collections::{BTreeSet, HashSet};

use gmath_compiler::{
    ir::{
        Access, Argument, Array, Block, Call, Expr, ImageRef, Mode, Operand, Position, Slot, Stmt,
        Value, Var,
    },
    lower::{Held, Integers, Kernel},
};
use gmath_core::{impossible, ops::Op, plan::ArraySize};
use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use crate::{
    integers::{self, Integer},
    tokens::{self, Scalar, ident, numbered},
};

/// A kernel with more calls of `exp` keeps them, for the sake of the build.
const MOST_INLINED_EXPS: usize = 3;
/// A kernel with more windows calls their loads too, if it has so many statements for each. It must keep such
/// values in memory anyway.
const MOST_INLINED_WINDOWS: usize = 12;
const STATEMENTS_PER_CALLED_WINDOW: usize = 6;

/// What some code mentions.
#[derive(Default)]
pub struct Touched {
    pub vars: BTreeSet<Var>,
    pub assigned: BTreeSet<Var>,
    pub arrays: BTreeSet<Array>,
    /// The constant channels that get results.
    pub channels: BTreeSet<usize>,
    pub needs_env: bool,
    /// The images that can be looked up once, which needs no call to come between.
    images: Vec<ImageRef>,
}

impl Touched {
    pub fn by(blocks: &[&Block]) -> Self {
        let (mut touched, mut has_calls) = (Self::default(), false);
        for block in blocks {
            block.walk(&mut |stmt| {
                let mut note = |slot| match slot {
                    Slot::Var(var) => _ = touched.vars.insert(var),
                    Slot::Array(array) => _ = touched.arrays.insert(array),
                };
                stmt.reads(&mut note);
                stmt.written().into_iter().for_each(note);
                match stmt {
                    Stmt::Set(var, _) => _ = touched.assigned.insert(*var),
                    Stmt::Output(Operand::Const(at), _) => {
                        _ = touched.channels.insert(*at as usize)
                    }
                    Stmt::Call(_) => has_calls = true,
                    _ => {}
                }
                if let Some(image) = stmt.image() {
                    touched.needs_env = true;
                    if !matches!(image, ImageRef::Listed(Operand::Value(_)))
                        && !touched.images.contains(&image)
                    {
                        touched.images.push(image);
                    }
                }
            });
        }
        if has_calls {
            touched.images.clear();
            touched.needs_env = true;
        }
        touched
    }
}

/// Borrows the frame's arrays, with their sizes where the optimiser can see them.
pub fn shared_arrays(
    touched: &Touched,
    sizes: &[ArraySize],
    is_shared: impl Fn(Array) -> bool,
) -> TokenStream {
    let arrays: Vec<_> = touched.arrays.iter().copied().filter(|&array| is_shared(array)).collect();
    let Some(last) = arrays.last() else { return TokenStream::new() };
    let patterns = (0..=last.0).map(Array).map(|array| match arrays.binary_search(&array) {
        Ok(_) => tokens::array(array),
        Err(_) => ident("_"),
    });
    let sized = arrays.iter().filter_map(|&array| {
        let (name, ArraySize::Known(size)) = (tokens::array(array), sizes[array.index()]) else {
            return None;
        };
        Some(quote!(let #name = &mut #name[..#size];))
    });
    quote!(let [#(#patterns),*] = split(&mut frame.arrays); #(#sized)*)
}

pub struct Body<'b> {
    touched: &'b Touched,
    kernel: Option<&'b Kernel>,
    integers: &'b Integers,
    /// Whether loops look at the clock.
    polls: bool,
    inlines_exp: bool,
    inlines_loads: bool,
    /// The reads whose row and shift are the same for a whole span.
    windows: Vec<(Value, &'b Access)>,
    /// What a kernel computes only once for each row.
    for_row: HashSet<&'b Expr>,
}

fn look_up(image: ImageRef) -> TokenStream {
    match image {
        ImageRef::Source => quote!(env.source(Which::Associated)),
        ImageRef::Filled => quote!(env.source(Which::Filled)),
        ImageRef::Listed(index) => {
            let index = Scalar(index);
            quote!(env.source(Which::Listed(#index)))
        }
    }
}

fn interpolation(of: Mode<impl std::fmt::Debug>) -> TokenStream {
    tokens::mode("Interpolation", of)
}

fn boundary(of: Mode<impl std::fmt::Debug>) -> TokenStream {
    tokens::mode("Boundary", of)
}

/// What ends each iteration of a loop that looks at the clock. An innermost loop puts its floats aside
/// for that, or LLVM may keep them in memory on every iteration. Each goes to a place of its own, since
/// LLVM would compute neighbours together, which makes a counter wait for a sum.
fn iteration_end(body: &Block, integers: &Integers) -> TokenStream {
    let (mut read, mut carried) = (BTreeSet::new(), Vec::new());
    if !body.has_loops() {
        body.walk(&mut |stmt| stmt.reads(&mut |slot| _ = read.insert(slot)));
        let floats =
            Touched::by(&[body]).assigned.into_iter().filter(|&var| !integers.has_var(var));
        carried.extend(floats.filter(|&var| read.contains(&Slot::Var(var))));
    }
    let vars: Vec<_> = carried.iter().copied().map(tokens::var).collect();
    let kept: Vec<_> = carried.iter().map(|var| numbered("k", var.0)).collect();
    let cost = body.cost() as i64 + 1;
    quote! {
        if is_spent(&mut fuel, #cost) {
            #(let mut #kept = #vars; black_box(&mut #kept);)*
            env.poll()?;
            #(#vars = #kept;)*
        }
    }
}

impl<'b> Body<'b> {
    pub fn new(
        touched: &'b Touched,
        kernel: Option<&'b Kernel>,
        integers: &'b Integers,
        polls: bool,
    ) -> Self {
        let mut windows = kernel.map(Kernel::windows).unwrap_or_default();
        // A window borrows the images, which a call may not run beside.
        windows.retain(|(_, access)| touched.images.contains(&access.image));
        let mut exps = 0;
        let mut count =
            |stmt: &Stmt| exps += usize::from(matches!(stmt, Stmt::Let(_, Expr::Op(Op::Exp, _))));
        kernel.inspect(|kernel| kernel.pixels.walk(&mut count));
        let for_row = kernel
            .iter()
            .flat_map(|kernel| kernel.row.definitions(&kernel.names))
            .flatten()
            .collect();
        let size = kernel.map_or(0, |kernel| kernel.pixels.size());
        Self {
            inlines_loads: windows.len() <= MOST_INLINED_WINDOWS
                || size < STATEMENTS_PER_CALLED_WINDOW * windows.len(),
            touched,
            kernel,
            integers,
            polls,
            inlines_exp: exps <= MOST_INLINED_EXPS,
            windows,
            for_row,
        }
    }

    /// What opens the windows, before the first block of a span.
    pub fn windows(&self) -> TokenStream {
        let open = |&(value, access): &(Value, &Access)| {
            let Position::Beside { start, shift } = access.position else {
                impossible("a window is not beside the column")
            };
            let (window, start, shift) = (numbered("w", value.0), Scalar(start), Scalar(shift));
            let boundary = boundary(access.boundary);
            quote!(let #window = span.window(&#start, #shift, #boundary);)
        };
        self.windows.iter().map(open).collect()
    }

    /// The statements of `block`, after what they need.
    pub fn source(&self, block: &Block) -> TokenStream {
        let names = (0..self.touched.images.len()).map(|at| numbered("image", at));
        let (images, block) = (self.touched.images.iter().copied().map(look_up), self.block(block));
        quote!(let mut fuel = POLL_INTERVAL; #(let #names = #images;)* #block)
    }

    pub fn block(&self, block: &Block) -> TokenStream {
        gmath_compiler::with_stack(|| block.iter().map(|stmt| self.statement(stmt)).collect())
    }

    /// A value of a variable's type.
    pub fn blank(&self, var: Var) -> TokenStream {
        self.assigned_to(var, if self.holds_flags(var) { Operand::FALSE } else { Operand::ZERO })
    }

    fn holds_flags(&self, var: Var) -> bool {
        self.kernel.is_some_and(|kernel| kernel.names.var_type(var).is_flag())
    }

    fn varies(&self, operand: Operand) -> bool {
        self.kernel.is_some_and(|kernel| kernel.varying.operand(operand))
    }

    fn slot_varies(&self, slot: Slot) -> bool {
        self.kernel.is_some_and(|kernel| kernel.varying.slot(slot))
    }

    /// A number, on lanes if `is_wide`.
    fn number(&self, operand: Operand, is_wide: bool) -> TokenStream {
        let number = Scalar(operand);
        if is_wide && !self.varies(operand) { quote!(L::splat(#number)) } else { quote!(#number) }
    }

    fn flag(&self, operand: Operand, is_wide: bool) -> TokenStream {
        let flag = Scalar(operand);
        if is_wide && !self.varies(operand) {
            quote!(splat_flag::<L>(#flag))
        } else {
            quote!(#flag)
        }
    }

    /// A number as an index: its integer if it has one.
    fn subscript(&self, at: Operand) -> TokenStream {
        match at {
            Operand::Value(_) if self.integers.has(at) => Integer(at).into_token_stream(),
            _ => Scalar(at).into_token_stream(),
        }
    }

    fn assigned_to(&self, var: Var, value: Operand) -> TokenStream {
        if self.integers.has_var(var) {
            return integers::converted(self.integers, value);
        }
        let is_wide = self.slot_varies(Slot::Var(var));
        if self.holds_flags(var) { self.flag(value, is_wide) } else { self.number(value, is_wide) }
    }

    fn image(&self, image: ImageRef) -> TokenStream {
        let known = self.touched.images.iter().position(|&known| known == image);
        known.map_or_else(|| look_up(image), |at| numbered("image", at).into_token_stream())
    }

    /// The samples of a row. Where the image is looked up once, the row's value is that slice already.
    fn row(&self, image: ImageRef, start: Operand) -> TokenStream {
        let start = Scalar(start);
        if self.touched.images.contains(&image) {
            return quote!(#start);
        }
        let image = look_up(image);
        quote!(sample::row(#image, #start))
    }

    fn statement(&self, stmt: &Stmt) -> TokenStream {
        match *stmt {
            Stmt::Let(value, _) if self.windows.iter().any(|&(read, _)| read == value) => {
                let (name, window) = (tokens::value(value), numbered("w", value.0));
                let load = ident(if self.inlines_loads { "load" } else { "load_apart" });
                quote!(let #name = #window.#load::<L>(x);)
            }
            Stmt::Let(value, ref expr) => self.definition(value, expr),
            Stmt::LetChannels(ref values, ref access) => self.read_channels(values, access),
            Stmt::Set(var, value) => {
                let (name, value) = (tokens::var(var), self.assigned_to(var, value));
                quote!(#name = #value;)
            }
            Stmt::Store(array, at, value) => {
                let is_own = self.slot_varies(Slot::Array(array));
                let (name, index, value) =
                    (tokens::array(array), self.subscript(at), self.number(value, is_own));
                match (is_own, self.varies(at)) {
                    (false, _) => quote!(store(#name, #index, #value);),
                    (true, false) => quote!(store_own(#name, #index, #value);),
                    (true, true) => quote!(L::scatter_lanes(#name, #index, #value, L::flags(!0));),
                }
            }
            Stmt::StoreByte(array, at, byte) => {
                let (name, [index, byte]) =
                    (tokens::array(array), [at, byte].map(|number| self.subscript(number)));
                quote!(store_byte(#name, #index, #byte);)
            }
            Stmt::Discard(_) => TokenStream::new(),
            Stmt::Write(ref access, value) => self.write(access, Scalar(value)),
            Stmt::Output(Operand::Const(channel), value) => {
                let (sink, value) = (numbered("out", channel as usize), self.number(value, true));
                quote!(#sink.store(x, #value);)
            }
            Stmt::Output(channel, value) => {
                let (channel, value) = (Scalar(channel), self.number(value, true));
                quote!(span.sink(#channel).store(x, #value);)
            }
            Stmt::Call(ref call) => self.call(call),
            Stmt::If(condition, ref yes, ref no) => {
                let (condition, yes, no) = (Scalar(condition), self.block(yes), self.block(no));
                quote!(if #condition { #yes } else { #no })
            }
            Stmt::Block(label, ref body) => {
                let (label, body) = (tokens::label(label), self.block(body));
                quote!(#label: { #body };)
            }
            Stmt::Loop(label, ref body) => {
                let (start, end) = match self.integers.charge_ahead(label) {
                    _ if !self.polls => (None, None),
                    Some(charge) => {
                        (Some(quote!(count_iteration(&mut fuel, #charge, env)?;)), None)
                    }
                    None => (None, Some(iteration_end(body, self.integers))),
                };
                let (label, body) = (tokens::label(label), self.block(body));
                quote!(#start #label: loop { #body #end };)
            }
            Stmt::Exit(label) => {
                let label = tokens::label(label);
                quote!(break #label;)
            }
        }
    }

    fn definition(&self, value: Value, expr: &Expr) -> TokenStream {
        let operand = Operand::Value(value);
        let (name, whole) = (tokens::value(value), Integer(operand));
        let number = || self.expression(expr, self.varies(operand));
        match self.integers.held(operand) {
            Held::AsItIs => {
                let number = number();
                quote!(let #name = #number;)
            }
            Held::Converted => {
                let number = number();
                quote!(let #name = #number; let #whole = integer(#name);)
            }
            Held::Integer => {
                let computed = integers::expression(expr);
                quote!(let #whole: i64 = #computed; let #name = #whole as f64;)
            }
        }
    }

    fn read_channels(&self, values: &[Value], access: &Access) -> TokenStream {
        let Position::At { coordinates: [x, y, z, _], interpolation: mode } = access.position
        else {
            impossible("channels are read by offset")
        };
        let (image, at) = (self.image(access.image), [x, y, z].map(|at| self.number(at, true)));
        let (interpolation, boundary) = (interpolation(mode), boundary(access.boundary));
        let (count, values) = (values.len(), values.iter().copied().map(tokens::value));
        quote! {
            let mut channels = [L::splat(0.0); #count];
            sample::read_channels(#image, [#(#at),*], #interpolation, #boundary, &mut channels);
            let [#(#values),*] = channels;
        }
    }

    fn expression(&self, expr: &Expr, is_wide: bool) -> TokenStream {
        let (number, flag) =
            (|operand| self.number(operand, is_wide), |operand| self.flag(operand, is_wide));
        let lanes = ident(if is_wide { "L" } else { "f64" });
        match *expr {
            Expr::Get(var) if self.integers.has_var(var) => {
                let var = tokens::var(var);
                quote!(#var as f64)
            }
            Expr::Get(var) => tokens::var(var).into_token_stream(),
            Expr::Compare(comparison, a, b) if self.integers.compares(a, b) => {
                integers::comparison(self.integers, comparison, a, b)
            }
            Expr::Op(Op::Exp, [exponent, ..]) if is_wide && self.inlines_exp => {
                let exponent = number(exponent);
                quote!(inlined_exp::<L>(#exponent))
            }
            Expr::Op(op, operands) => {
                let (name, operands) =
                    (ident(op.name()), operands[..op.arity()].iter().copied().map(number));
                quote!(ops::#name::<#lanes>(#(#operands),*))
            }
            Expr::Compare(comparison, a, b) => {
                let (comparison, a, b) = (tokens::variant(comparison), number(a), number(b));
                quote!(ops::Comparison::#comparison.apply::<#lanes>(#a, #b))
            }
            Expr::And(a, b) => {
                let (a, b) = (flag(a), flag(b));
                quote!(#a & #b)
            }
            Expr::Or(a, b) => {
                let (a, b) = (flag(a), flag(b));
                quote!(#a | #b)
            }
            Expr::Not(a) => {
                let a = flag(a);
                quote!(!#a)
            }
            Expr::Any(a) if self.varies(a) => {
                let a = Scalar(a);
                quote!(L::any(#a))
            }
            Expr::Any(a) => flag(a),
            Expr::Select(condition, yes, no) => {
                let (condition, yes, no) = (flag(condition), number(yes), number(no));
                quote!(select::<#lanes>(#condition, #yes, #no))
            }
            Expr::Load(array, at) => {
                let (name, index) = (tokens::array(array), self.subscript(at));
                match (self.slot_varies(Slot::Array(array)), self.varies(at)) {
                    (false, false) => quote!(load(#name, #index)),
                    (false, true) => quote!(L::gather(#name, #index)),
                    (true, false) => quote!(load_own(#name, #index)),
                    (true, true) => quote!(L::gather_lanes(#name, #index)),
                }
            }
            Expr::LoadByte(array, at) => {
                let (name, index) = (tokens::array(array), self.subscript(at));
                quote!(load_byte(#name, #index))
            }
            Expr::Column => quote!(columns::<L>(x, end)),
            Expr::RowStart(ref row) => {
                let (image, at, boundary) =
                    (self.image(row.image), row.coordinates.map(Scalar), boundary(row.boundary));
                // A row that a kernel finds anew for each block is worth its own copy of the code.
                match (self.touched.images.contains(&row.image), self.for_row.contains(expr)) {
                    (true, true) => quote!(sample::shared_row_at(&#image, [#(#at),*], #boundary)),
                    (true, false) => quote!(sample::row_at(#image, [#(#at),*], #boundary)),
                    (false, _) => quote!(sample::row_start(#image, [#(#at),*], #boundary)),
                }
            }
            Expr::Read(ref access) => self.read(access, is_wide),
        }
    }

    fn read(&self, access: &Access, is_wide: bool) -> TokenStream {
        let number = |operand| self.number(operand, is_wide);
        let (image, boundary) = (self.image(access.image), boundary(access.boundary));
        match access.position {
            Position::At { coordinates, interpolation: mode } => {
                let (at, interpolation) = (coordinates.map(number), interpolation(mode));
                quote!(sample::read(#image, [#(#at),*], #interpolation, #boundary))
            }
            Position::Offset(offset @ Operand::Value(_)) if self.integers.has(offset) => {
                let offset = Integer(offset);
                quote!(read_offset(#image, #offset, #boundary))
            }
            Position::InRow { start, x: x @ Operand::Value(_) } if self.integers.has(x) => {
                let (row, x) = (self.row(access.image, start), Integer(x));
                quote!(read_in_row(#row, #x, #boundary))
            }
            Position::Offset(offset) => {
                let offset = number(offset);
                quote!(sample::read_offset(#image, #offset, #boundary))
            }
            Position::InChannel { offset, channel } => {
                let (offset, channel) = (number(offset), Scalar(channel));
                quote!(sample::read_channel_offset(#image, #offset, #channel, #boundary))
            }
            Position::InRow { start, x } => {
                let (row, x) = (self.row(access.image, start), number(x));
                quote!(sample::read_in_row(#row, #x, #boundary))
            }
            Position::Beside { start, shift } => {
                let (row, shift) = (self.row(access.image, start), Scalar(shift));
                quote!(span.beside::<L>(&#row, #shift, #boundary, x))
            }
        }
    }

    fn write(&self, access: &Access, value: Scalar) -> TokenStream {
        let image = self.image(access.image);
        match access.position {
            Position::At { coordinates, .. } => {
                let at = coordinates.map(Scalar);
                quote!(write_at(#image, [#(#at),*], #value);)
            }
            Position::Offset(offset) => {
                let offset = self.subscript(offset);
                quote!(write_offset(#image, #offset, #value);)
            }
            Position::InChannel { offset, channel } => {
                let (offset, channel) = (Scalar(offset), Scalar(channel));
                quote!(write_in_channel(#image, #offset, #channel, #value);)
            }
            Position::InRow { start, x } => {
                let (row, x) = (self.row(access.image, start), self.subscript(x));
                quote!(write_in_row(#row, #x, #value);)
            }
            Position::Beside { .. } => impossible("a kernel writes a pixel"),
        }
    }

    /// An argument of a routine, which is called for each lane if `is_wide`.
    fn argument(&self, argument: &Argument, is_wide: bool) -> TokenStream {
        let (variant, varies) = match *argument {
            Argument::Absent => (quote!(Absent), false),
            Argument::Scalar(operand) => {
                let number = Scalar(operand);
                (quote!(Scalar(#number)), self.varies(operand))
            }
            Argument::Array(array) => {
                let name = tokens::array(array);
                (quote!(Vector(#name)), self.slot_varies(Slot::Array(array)))
            }
            Argument::Constants(ref values) => {
                let values = values.iter().map(|&value| Scalar(Operand::Const(value)));
                (quote!(Vector(&const { [#(#values),*] })), false)
            }
        };
        match (varies, is_wide) {
            (true, _) => quote!(LaneArg::#variant),
            (false, true) => quote!(LaneArg::Shared(Arg::#variant)),
            (false, false) => quote!(Arg::#variant),
        }
    }

    fn call(&self, call: &Call) -> TokenStream {
        let is_wide = call.out.is_some_and(|out| self.slot_varies(Slot::Array(out)));
        let arguments = call.arguments.iter().map(|argument| self.argument(argument, is_wide));
        let (arguments, path) =
            (quote!(&[#(#arguments),*]), call.routine.path.split("::").map(ident));
        let out =
            call.out.map_or_else(|| quote!(&mut []), |out| tokens::array(out).into_token_stream());
        let gmath_core::Span { start, end } = call.span;
        let (routine, span) =
            (quote!(routines #(::#path)*), quote!(TextSpan { start: #start, end: #end }));
        if !is_wide {
            return quote!(call(#routine, env, Args(#arguments), #out, #span)?;);
        }
        let mask = self.flag(call.mask, true);
        let lanes = quote!(env, #arguments, #out, L::bits(#mask));
        let each = quote!(call_lanes(#routine, #lanes, #span)?;);
        match call.routine.shortcut.map(tokens::variant) {
            Some(way) => quote!(if !take_shortcut(Shortcut::#way, #lanes)? { #each }),
            None => each,
        }
    }
}
