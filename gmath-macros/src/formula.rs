//! The module of a formula for images.

use gmath_compiler::{
    Options,
    candidates::{self, Prebuilt, Role},
    ir::{Block, Program},
    lower::{self, Kernel, Results},
    stencil::{self, Stencil},
};
use gmath_core::lookahead::Effects;
use gmath_core::plan::{ArraySize, Plan, Section};
use gmath_core::stencil::Sources;

use crate::{
    body::{self, Body, Touched},
    variants::{self, Variant},
};

/// Rust source that defines `Code`.
pub fn module(text: &str, options: &Options, channels: &[usize], program: &Program) -> String {
    let is_open = program.names.has_bound_sizes();
    let general = Variant::new(Vec::new(), program.clone());
    let usual = if is_open { variants::usual(text, options, channels) } else { Vec::new() };
    let without_images =
        (is_open && channels.is_empty()).then(|| variants::without_images(text, options)).flatten();

    let mut module = Module::default();
    let looping = usual
        .iter()
        .filter(|variant| variant.general.program.sections.iter().any(Block::has_loops));
    let once: String = without_images
        .iter()
        .chain(looping)
        .chain([&general])
        .map(|variant| module.once(variant))
        .collect();
    let mut pixels = String::new();
    let has_usual = !usual.is_empty();
    for variant in &usual {
        pixels += &module.pixels(variant, channels, Role::Usual);
    }
    pixels +=
        &module.pixels(&general, channels, if has_usual { Role::Fallback } else { Role::Only });
    format!(
        "#[derive(Clone, Copy)] pub struct Code;
        impl Variants for Code {{
            const TEXT: &'static str = {text:?};
            const CHANNELS: &'static [usize] = &{channels:?};
            const ONCE: &'static [Variant] = &[{once}];
            const PIXELS: &'static [Variant] = &[{pixels}];
        }}
        {}",
        module.items
    )
}

/// What a variant may have beside its scalar code.
#[derive(Default)]
struct Extras {
    lanes: Option<String>,
    stencils: Vec<Stencil>,
    head: Option<String>,
}

#[derive(Default)]
struct Module {
    items: String,
    /// The body of each function so far, so that variants share equal ones.
    functions: Vec<String>,
    count: usize,
}

impl Module {
    fn name(&mut self, stem: &str) -> String {
        self.count += 1;
        format!("{stem}{}", self.count)
    }

    fn once(&mut self, variant: &Variant) -> String {
        let mut program = Program::clone(&variant.general.program);
        lower::single(&mut program);
        let plan = gmath_compiler::unanalysed(&program);
        let sections = Section::ALL.map(|section| match self.section(&program, section) {
            None if section == Section::Body => Some("|_, _| Ok(())".to_owned()),
            code => code,
        });
        self.variant(&variant.assumptions, &plan, sections, Extras::default())
    }

    /// The candidates of a variant. `declared` is what `#[channels]` says.
    fn pixels(&mut self, variant: &Variant, declared: &[usize], role: Role) -> String {
        let channels = declared.last().copied().or(variant.channels());
        let built = candidates::ahead_of_time(&variant.general, &variant.checked, channels, role);
        built.iter().map(|built| self.candidate(&variant.assumptions, built)).collect()
    }

    fn candidate(&mut self, assumptions: &[variants::Assumption], built: &Prebuilt) -> String {
        let program = &built.candidate.program;
        let sections = Section::ALL.map(|section| match section {
            Section::Body if built.has_scalar_body => {
                let lower::Scalar { code, names } =
                    lower::row_loop(program, Results::ByRegister, true);
                Some(self.function(&code, &names.arrays))
            }
            Section::Body => None,
            _ => self.section(program, section),
        });
        let lanes = built.kernel.as_ref().map(|kernel| self.kernel(kernel));
        let stencil =
            |sources| stencil::stencil(program, &built.plan, sources).filter(|_| lanes.is_some());
        let stencils: Vec<_> = Sources::ALL.into_iter().filter_map(stencil).collect();
        let head = built.head().map(|(head, effects)| self.head(&head, &effects));
        self.variant(assumptions, &built.plan, sections, Extras { lanes, stencils, head })
    }

    /// An expression for a head and its effects.
    fn head(
        &mut self,
        head: &Prebuilt,
        Effects { list, terms, stop, is_bounded, has_results }: &Effects,
    ) -> String {
        let lanes = head.kernel.as_ref().map(|kernel| self.kernel(kernel));
        let variant = self.variant(
            &[],
            &head.plan,
            Default::default(),
            Extras { lanes, ..Extras::default() },
        );
        let name = self.name("EFFECTS");
        // The derived `Debug` form of an effect is Rust, given these imports.
        self.items += &format!(
            "static {name}: Effects = {{
                use lookahead::{{Address::*, Combine::*, Destination::*, Effect, Term}};
                Effects {{ list: Cow::Borrowed(&{list:?}), terms: {terms}, stop: {stop:?}, is_bounded: {is_bounded}, has_results: {has_results} }}
            }};"
        );
        format!("(&{variant} &{name})")
    }

    fn variant(
        &mut self,
        assumptions: &[variants::Assumption],
        plan: &Plan,
        sections: [Option<String>; 6],
        Extras { lanes, stencils, head }: Extras,
    ) -> String {
        let optional = |code: &Option<String>| {
            code.as_ref().map_or("None,".to_owned(), |code| format!("Some({code}),"))
        };
        let assumptions: String = assumptions
            .iter()
            .map(|(image, measure, size)| format!("({image}, Measure::{measure:?}, {size}),"))
            .collect();
        let arrays: String =
            plan.arrays.iter().map(|size| format!("ArraySize::{size:?},")).collect();
        let listed: String = plan
            .listed_reach
            .iter()
            .map(|(index, reach)| format!("({index:?}, Reach::{reach:?}),"))
            .collect();
        let Plan {
            prefix,
            vars,
            lane_arrays,
            gives_vector,
            is_list,
            may_skip,
            is_tentative,
            independent,
            written_images,
            assigns_pixels,
            target_channels: [least, most],
            reallocates,
            is_point_function,
            scatters_reads,
            sweep,
            source_reach,
            cost,
            ..
        } = plan;
        let most = if *most == usize::MAX { "usize::MAX".to_owned() } else { most.to_string() };
        let name = self.name("PLAN");
        self.items += &format!(
            "static {name}: Plan = Plan {{
                prefix: Prefix::{prefix:?}, vars: {vars}, arrays: Cow::Borrowed(&[{arrays}]),
                lane_arrays: Cow::Borrowed(&{lane_arrays:?}), gives_vector: {gives_vector}, is_list: {is_list},
                may_skip: {may_skip}, is_tentative: {is_tentative}, independent: {independent}, written_images: Cow::Borrowed(&{written_images:?}), reallocates: {reallocates},
                assigns_pixels: {assigns_pixels}, target_channels: [{least}, {most}],
                is_point_function: {is_point_function}, scatters_reads: {scatters_reads}, sweep: Sweep::{sweep:?},
                source_reach: Reach::{source_reach:?},
                listed_reach: Cow::Borrowed(&[{listed}]), cost: {cost},
            }};"
        );
        let (stencils, head) = (self.stencils(&stencils), optional(&head));
        let (sections, lanes) =
            (sections.iter().map(optional).collect::<String>(), optional(&lanes));
        format!(
            "Variant {{ assumptions: &[{assumptions}], plan: &{name}, sections: [{sections}], lanes: {lanes} stencils: {stencils}, head: {head} }},"
        )
    }

    /// An expression for the code of some stencils. It is a constant, so that a program which never
    /// fills with the formula does not compile them.
    fn stencils(&mut self, stencils: &[Stencil]) -> String {
        let codes: String =
            stencils.iter().map(|stencil| crate::stencil::code(stencil) + ",").collect();
        let name = self.name("STENCILS");
        self.items += &format!("const {name}: &[StencilCode] = &[{codes}];");
        name
    }

    fn section(&mut self, program: &Program, section: Section) -> Option<String> {
        let code = lower::hoisted(program.sections[section as usize].clone(), &program.names);
        (!code.is_empty()).then(|| self.function(&code, &program.names.arrays))
    }

    fn function(&mut self, code: &Block, sizes: &[ArraySize]) -> String {
        let touched = Touched::by(&[code]);
        let mut source = body::shared_arrays(&touched, sizes, |_| true);
        touched
            .vars
            .iter()
            .for_each(|var| source += &format!("let mut x{0} = frame.vars[{0}];", var.0));
        source += &Body::new(&touched, None, true).source(code);
        touched
            .assigned
            .iter()
            .for_each(|var| source += &format!("frame.vars[{0}] = x{0};", var.0));
        source += "Ok(())";
        if code.has_loops() {
            source = format!(
                "<f64 as Lanes>::outlined(#[cfg_attr(not(debug_assertions), inline(always))] move || {{ {source} }})"
            );
        }
        let at = self
            .functions
            .iter()
            .position(|known| *known == source)
            .unwrap_or(self.functions.len());
        if at == self.functions.len() {
            self.items += &format!(
                "#[inline] fn section{at}(frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {{ {source} }}"
            );
            self.functions.push(source);
        }
        format!("section{at}")
    }

    fn kernel(&mut self, kernel: &Kernel) -> String {
        let (touched, own) = (Touched::by(&[&kernel.row, &kernel.pixels]), kernel.lane_arrays());
        let mut source = String::new();
        if !own.is_empty() {
            let sizes: String =
                own.iter().map(|array| format!("frame.arrays[{array}].len(),")).collect();
            let names: String = own.iter().map(|array| format!("a{array},")).collect();
            source += &format!(
                "let mut own = frame.scratch.take::<Vec<Vec<L>>>(); lane_arrays(&mut own, &[{sizes}]); let [{names}] = split(&mut own);"
            );
        }
        source +=
            &body::shared_arrays(&touched, &kernel.names.arrays, |array| !own.contains(&array.0));
        let body = Body::new(&touched, Some(kernel), true);
        for &var in &touched.vars {
            let start = if touched.assigned.contains(&var) {
                body.blank(var)
            } else {
                format!("frame.vars[{}]", var.0)
            };
            source += &format!("let mut x{} = {start};", var.0);
        }
        source += &body.source(&kernel.row);
        let out = |channel| format!("let out{channel} = span.sink({channel}.0);");
        let outs: String = touched.channels.iter().map(out).collect();
        source += &format!(
            "{outs} let (mut x, end) = (span.start, span.end);
            {} while x < end {{ {} x += L::COUNT; }}",
            body.windows(),
            body.block(&kernel.pixels)
        );
        if !own.is_empty() {
            source += "frame.scratch.keep(own);";
        }
        let name = self.name("Kernel");
        self.items += &format!(
            "struct {name}; impl LaneBody for {name} {{
                #[inline(always)]
                fn run<L: PixelLanes>(frame: &mut Frame, env: &mut Env<'_>, span: &Span<'_>) -> Result<()> {{ {source} Ok(()) }}
            }}"
        );
        format!("dispatch::<{name}>")
    }
}
