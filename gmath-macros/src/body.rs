//! From IR to Rust statements. Values are `v1`, variables `x1`, arrays `a1` and labels `'l1`; on lanes,
//! `x` is the block's first column.

use std::collections::BTreeSet;

use gmath_compiler::{
    ir::{
        Access, Argument, Array, Block, Call, Expr, ImageRef, Mode, Operand, Position, Slot, Stmt,
        Value, Var,
    },
    lower::Kernel,
};
use gmath_core::{boundary::Boundary, impossible, interpolation::Interpolation, plan::ArraySize};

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
) -> String {
    let arrays: Vec<_> = touched.arrays.iter().copied().filter(|&array| is_shared(array)).collect();
    let Some(last) = arrays.last() else { return String::new() };
    let name = |array| {
        if arrays.binary_search(&Array(array)).is_ok() {
            format!("a{array},")
        } else {
            "_,".to_owned()
        }
    };
    let mut source =
        format!("let [{}] = split(&mut frame.arrays);", (0..=last.0).map(name).collect::<String>());
    for array in &arrays {
        if let ArraySize::Known(size) = sizes[array.index()] {
            source += &format!("let a{0} = &mut a{0}[..{size}];", array.0);
        }
    }
    source
}

pub struct Body<'b> {
    touched: &'b Touched,
    kernel: Option<&'b Kernel>,
    /// Whether loops look at the clock.
    polls: bool,
    /// The reads whose row and shift are the same for a whole span.
    windows: Vec<(Value, &'b Access)>,
}

pub fn scalar(operand: Operand) -> String {
    match operand {
        Operand::Value(value) => format!("v{}", value.0),
        Operand::Bool(holds) => holds.to_string(),
        Operand::Const(value) if value.is_nan() => "f64::NAN".to_owned(),
        Operand::Const(f64::INFINITY) => "f64::INFINITY".to_owned(),
        Operand::Const(f64::NEG_INFINITY) => "f64::NEG_INFINITY".to_owned(),
        Operand::Const(value) if (value * 256.0).fract() == 0.0 => format!("{value:?}f64"),
        // Clippy refuses a literal that looks like a constant of the standard library.
        Operand::Const(value) => format!("f64::from_bits({})", value.to_bits()),
    }
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

fn look_up(image: ImageRef) -> String {
    match image {
        ImageRef::Source => "env.source(Which::Associated)".to_owned(),
        ImageRef::Filled => "env.source(Which::Filled)".to_owned(),
        ImageRef::Listed(index) => format!("env.source(Which::Listed({}))", scalar(index)),
    }
}

fn mode<T: std::fmt::Debug>(name: &str, mode: Mode<T>) -> String {
    match mode {
        Mode::Fixed(member) => format!("{name}::{member:?}"),
        Mode::Computed(value) => format!("{name}::from_number(v{})", value.0),
    }
}

fn interpolation(of: Mode<Interpolation>) -> String {
    mode("Interpolation", of)
}

fn boundary(of: Mode<Boundary>) -> String {
    mode("Boundary", of)
}

/// What ends each iteration of a loop that looks at the clock. An innermost loop puts its variables aside for
/// that, or LLVM may keep them in memory on every iteration. Each goes to a place of its own, since LLVM would
/// compute neighbours together, which makes a counter wait for a sum.
fn iteration_end(body: &Block) -> String {
    let (mut read, mut before, mut after) = (BTreeSet::new(), String::new(), String::new());
    if !body.has_loops() {
        body.walk(&mut |stmt| stmt.reads(&mut |slot| _ = read.insert(slot)));
        let assigned = Touched::by(&[body]).assigned;
        for Var(var) in assigned.into_iter().filter(|&var| read.contains(&Slot::Var(var))) {
            before += &format!("let mut k{var} = x{var}; black_box(&mut k{var});");
            after += &format!("x{var} = k{var};");
        }
    }
    format!("if is_spent(&mut fuel, {}) {{ {before} env.poll()?; {after} }}", body.cost() + 1)
}

impl<'b> Body<'b> {
    pub fn new(touched: &'b Touched, kernel: Option<&'b Kernel>, polls: bool) -> Self {
        let mut windows = kernel.map(Kernel::windows).unwrap_or_default();
        // A window borrows the images, which a call may not run beside.
        windows.retain(|(_, access)| touched.images.contains(&access.image));
        Self { touched, kernel, polls, windows }
    }

    /// What opens the windows, before the first block of a span.
    pub fn windows(&self) -> String {
        let open = |&(value, access): &(Value, &Access)| match access.position {
            Position::Beside { start, shift } => format!(
                "let w{} = span.window(&{}, {}, {});",
                value.0,
                scalar(start),
                scalar(shift),
                boundary(access.boundary)
            ),
            _ => impossible("a window is not beside the column"),
        };
        self.windows.iter().map(open).collect()
    }

    /// The statements of `block`, after what they need.
    pub fn source(&self, block: &Block) -> String {
        let images = self
            .touched
            .images
            .iter()
            .enumerate()
            .map(|(at, &image)| format!("let image{at} = {};", look_up(image)));
        format!(
            "let mut fuel = POLL_INTERVAL; {} {}",
            images.collect::<String>(),
            self.block(block)
        )
    }

    pub fn block(&self, block: &Block) -> String {
        gmath_compiler::with_stack(|| block.iter().map(|stmt| self.statement(stmt)).collect())
    }

    /// A value of a variable's type.
    pub fn blank(&self, var: Var) -> String {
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
    fn number(&self, operand: Operand, is_wide: bool) -> String {
        if is_wide && !self.varies(operand) {
            format!("L::splat({})", scalar(operand))
        } else {
            scalar(operand)
        }
    }

    fn flag(&self, operand: Operand, is_wide: bool) -> String {
        let flag = scalar(operand);
        if is_wide && !self.varies(operand) { format!("splat_flag::<L>({flag})") } else { flag }
    }

    fn assigned_to(&self, var: Var, value: Operand) -> String {
        let is_wide = self.slot_varies(Slot::Var(var));
        if self.holds_flags(var) { self.flag(value, is_wide) } else { self.number(value, is_wide) }
    }

    fn image(&self, image: ImageRef) -> String {
        self.touched
            .images
            .iter()
            .position(|&known| known == image)
            .map_or_else(|| look_up(image), |at| format!("image{at}"))
    }

    /// The samples of a row. Where the image is looked up once, the row's value is that slice already.
    fn row(&self, image: ImageRef, start: Operand) -> String {
        match self.touched.images.contains(&image) {
            true => scalar(start),
            false => format!("sample::row({}, {})", look_up(image), scalar(start)),
        }
    }

    fn statement(&self, stmt: &Stmt) -> String {
        match stmt {
            Stmt::Let(value, _) if self.windows.iter().any(|(read, _)| read == value) => {
                format!("let v{0} = w{0}.load::<L>(x);", value.0)
            }
            Stmt::Let(value, expr) => format!(
                "let v{} = {};",
                value.0,
                self.expression(expr, self.varies(Operand::Value(*value)))
            ),
            Stmt::LetChannels(values, access) => {
                let Position::At { coordinates, interpolation } = access.position else {
                    impossible("channels are read by offset")
                };
                format!(
                    "let mut channels = [L::splat(0.0); {}];
                    sample::read_channels({}, [{}], {}, {}, &mut channels);
                    let [{}] = channels;",
                    values.len(),
                    self.image(access.image),
                    list(coordinates[..3].iter().map(|&at| self.number(at, true))),
                    self::interpolation(interpolation),
                    boundary(access.boundary),
                    list(values.iter().map(|value| format!("v{}", value.0))),
                )
            }
            Stmt::Set(var, value) => format!("x{} = {};", var.0, self.assigned_to(*var, *value)),
            &Stmt::Store(array, at, value) => {
                match (self.slot_varies(Slot::Array(array)), self.varies(at)) {
                    (false, _) => {
                        format!("store(a{}, {}, {});", array.0, scalar(at), scalar(value))
                    }
                    (true, false) => format!(
                        "store_own(a{}, {}, {});",
                        array.0,
                        scalar(at),
                        self.number(value, true)
                    ),
                    (true, true) => format!(
                        "L::scatter_lanes(a{}, {}, {}, L::flags(!0));",
                        array.0,
                        scalar(at),
                        self.number(value, true)
                    ),
                }
            }
            Stmt::Discard(_) => String::new(),
            Stmt::Write(access, value) => self.write(access, &scalar(*value)),
            Stmt::Output(Operand::Const(channel), value) => {
                format!("out{}.store(x, {});", *channel as usize, self.number(*value, true))
            }
            Stmt::Output(channel, value) => {
                format!("span.sink({}).store(x, {});", scalar(*channel), self.number(*value, true))
            }
            Stmt::Call(call) => self.call(call),
            Stmt::If(flag, yes, no) => format!(
                "if {} {{ {} }} else {{ {} }}",
                self.flag(*flag, false),
                self.block(yes),
                self.block(no)
            ),
            Stmt::Block(label, body) => format!("'l{}: {{ {} }};", label.0, self.block(body)),
            Stmt::Loop(label, body) => {
                let end = if self.polls { iteration_end(body) } else { String::new() };
                format!("'l{}: loop {{ {} {end} }};", label.0, self.block(body))
            }
            Stmt::Exit(label) => format!("break 'l{};", label.0),
        }
    }

    fn expression(&self, expr: &Expr, is_wide: bool) -> String {
        let (number, flag) =
            (|operand| self.number(operand, is_wide), |operand| self.flag(operand, is_wide));
        let lanes = if is_wide { "L" } else { "f64" };
        match *expr {
            Expr::Get(var) => format!("x{}", var.0),
            Expr::Op(op, operands) => format!(
                "ops::{}::<{lanes}>({})",
                op.name(),
                list(operands[..op.arity()].iter().copied().map(number))
            ),
            Expr::Compare(comparison, a, b) => format!(
                "ops::Comparison::{comparison:?}.apply::<{lanes}>({}, {})",
                number(a),
                number(b)
            ),
            Expr::And(a, b) => format!("{} & {}", flag(a), flag(b)),
            Expr::Or(a, b) => format!("{} | {}", flag(a), flag(b)),
            Expr::Not(a) => format!("!{}", flag(a)),
            Expr::Any(a) if self.varies(a) => format!("any::<L>({})", scalar(a)),
            Expr::Any(a) => flag(a),
            Expr::Select(condition, yes, no) => {
                format!("select::<{lanes}>({}, {}, {})", flag(condition), number(yes), number(no))
            }
            Expr::Load(array, at) => {
                match (self.slot_varies(Slot::Array(array)), self.varies(at)) {
                    (false, false) => format!("load(a{}, {})", array.0, scalar(at)),
                    (false, true) => format!("L::gather(a{}, {})", array.0, scalar(at)),
                    (true, false) => format!("load_own(a{}, {})", array.0, scalar(at)),
                    (true, true) => format!("L::gather_lanes(a{}, {})", array.0, scalar(at)),
                }
            }
            Expr::Column => "columns::<L>(x, end)".to_owned(),
            Expr::RowStart(ref row) => {
                format!(
                    "sample::{}{}, [{}], {})",
                    match (self.touched.images.contains(&row.image), self.kernel) {
                        (true, Some(_)) => "shared_row_at(&",
                        (true, None) => "row_at(",
                        (false, _) => "row_start(",
                    },
                    self.image(row.image),
                    list(row.coordinates.map(scalar)),
                    boundary(row.boundary)
                )
            }
            Expr::Read(ref access) => {
                let (image, boundary) = (self.image(access.image), boundary(access.boundary));
                match access.position {
                    Position::At { coordinates, interpolation } => {
                        let (at, interpolation) =
                            (list(coordinates.map(number)), self::interpolation(interpolation));
                        format!("sample::read({image}, [{at}], {interpolation}, {boundary})")
                    }
                    Position::Offset(offset) => {
                        format!("sample::read_offset({image}, {}, {boundary})", number(offset))
                    }
                    Position::InChannel { offset, channel } => {
                        format!(
                            "sample::read_channel_offset({image}, {}, {}, {boundary})",
                            number(offset),
                            scalar(channel)
                        )
                    }
                    Position::InRow { start, x } => format!(
                        "sample::read_in_row({}, {}, {boundary})",
                        self.row(access.image, start),
                        number(x)
                    ),
                    Position::Beside { start, shift } => {
                        format!(
                            "span.beside::<L>(&{}, {}, {boundary}, x)",
                            self.row(access.image, start),
                            scalar(shift)
                        )
                    }
                }
            }
        }
    }

    fn write(&self, access: &Access, value: &str) -> String {
        let image = self.image(access.image);
        match access.position {
            Position::At { coordinates, .. } => {
                format!("write_at({image}, [{}], {value});", list(coordinates.map(scalar)))
            }
            Position::Offset(offset) => {
                format!("write_offset({image}, {}, {value});", scalar(offset))
            }
            Position::InChannel { offset, channel } => format!(
                "write_in_channel({image}, {}, {}, {value});",
                scalar(offset),
                scalar(channel)
            ),
            Position::Beside { .. } => impossible("a kernel writes a pixel"),
            Position::InRow { start, x } => {
                format!("write_in_row({}, {}, {value});", self.row(access.image, start), scalar(x))
            }
        }
    }

    fn call(&self, call: &Call) -> String {
        let is_wide = call.out.is_some_and(|out| self.slot_varies(Slot::Array(out)));
        let arguments = list(call.arguments.iter().map(|argument| {
            let (variant, varies) = match argument {
                Argument::Absent => ("Absent".to_owned(), false),
                Argument::Scalar(operand) => {
                    (format!("Scalar({})", scalar(*operand)), self.varies(*operand))
                }
                Argument::Array(array) => {
                    (format!("Vector(a{})", array.0), self.slot_varies(Slot::Array(*array)))
                }
                Argument::Constants(values) => (
                    format!(
                        "Vector(&const {{ [{}] }})",
                        list(values.iter().map(|&value| scalar(Operand::Const(value))))
                    ),
                    false,
                ),
            };
            match (varies, is_wide) {
                (true, _) => format!("LaneArg::{variant}"),
                (false, true) => format!("LaneArg::Shared(Arg::{variant})"),
                (false, false) => format!("Arg::{variant}"),
            }
        }));
        let (path, out) =
            (call.routine.path, call.out.map_or("&mut []".to_owned(), |out| format!("a{}", out.0)));
        let span = format!("TextSpan {{ start: {}, end: {} }}", call.span.start, call.span.end);
        if is_wide {
            let lanes =
                format!("env, &[{arguments}], {out}, L::bits({})", self.flag(call.mask, true));
            let each = format!("call_lanes(routines::{path}, {lanes}, {span})?;");
            match call.routine.shortcut {
                Some(way) => format!("if !take_shortcut(Shortcut::{way:?}, {lanes})? {{ {each} }}"),
                None => each,
            }
        } else {
            format!("call(routines::{path}, env, Args(&[{arguments}]), {out}, {span})?;")
        }
    }
}
