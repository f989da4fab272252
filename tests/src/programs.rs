//! Turns any bytes into a valid formula that ends. Fewer and smaller bytes give a simpler one.
//!
//! In a template, `§` stands for a scalar, `¤` for a vector of three, `¶` for a statement, `@` for a
//! scalar variable, `¢` for a small number, `¬` for a boundary and `¿` for a loop's own counter.
//! In a stencil, `¥` stands for a number that is mostly whole, and `£` for a small distance.

const CONSTANTS: &[&str] =
    &["1", "2", "0", "3", "(-1)", "0.5", "2.75", "(-0)", "255", "1e-3", "7", "nan", "inf", "1e300"];
const LEAVES: &[&str] = &["@", "x", "i", "y", "¢", "c", "@", "R", "i#0", "u", "w", "ia", "g", "i2"];
const SMALL: &[&str] = &["1", "(-1)", "0", "2", "(-2)", "3", "0.5", "(-1.5)"];
const VARIABLES: &[&str] = &["a", "b", "f", "m"];
const BOUNDARIES: &[&str] = &["0", "1", "2", "3"];

#[rustfmt::skip]
const SCALARS: &[&str] = &[
    "(§+§)", "(§-§)", "(§*§)", "(§/§)", "(§%§)", "(-§)", "(§<§)", "(§<=§)", "(§==§)", "(§!=§)", "(!§)",
    "(§>§?§:§)", "(§?§:§?§:§)", "(§&&§)", "(§||§)", "(§^2)", "(§^§)", "(§&§)", "xor(§,§)", "(§>>¢)",
    "abs(§)", "sqrt(§)", "floor(§)", "round(§)", "int(§)", "sign(§)", "sin(§)", "cos(§)", "exp(§/99)",
    "log(§)", "atan2(§,§)", "tanh(§)", "gcd(§,§)", "min(§,§)", "max(§,§,§)", "cut(§,§,§)", "med(§,§,§)",
    "lerp(§,§,§)", "(norm(§,§)<9)", "(hypot(§,§)<9)", "arg(§,§,§)", "kth(§,¤,§)", "sum(¤)", "norm(¤)", "argmax(¤)",
    "dot(¤,¤)", "V[§%3+x*0]", "V[1]", "T[§+x*0]", "W[(§+x)%12]", "sum(W)", "det([¤,¤,¤])", "(¤==¤)",
    "j(¢,¢)", "j(¢,¢,0,0,0,¬)", "i(§,§,0,c,0,¬)", "i(x+§/50,y+§/99,0,c,1,¬)", "j(§/99,¢,0,0,2,¬)",
    "i(#0,§,y,¢,¢,1,¬)", "i[§,¬]", "j[¢]", "j(#1,¢)", "med(crop(x-1,y-1,0,c,3,3,1,1,¬))", "(¶;§)",
    "(@=§)", "(@++)", "(@+=§)", "u(§,§)", "(§/4)", "(x+¢)", "(§+0)", "(§*1)", "isnan(§)",
    "sum(crop(x-5,y-5,0,0,11,12,1,1,¬))", "(L=vector300(§);L[x]=§;sum(L))", "eig([§,§,§,§])[0]",
    "(§+x*0>§?(q¿=§);q¿)", "(repeat(3,¿,§+¿<inf?(Q¿=¤));Q¿[1])", "invert([§,§,§,§])[1]", "erf(§/99)", "asinh(§)",
    "(sin(vector260(§,§))*§)[x]", "find(W,§)", "same(¤,¤,¢)", "kth(§,T*§,W)",
    "dot(crop(§,y,0,0,35,4,1,1,¬),vector140(§,§))",
];
#[rustfmt::skip]
const VECTORS: &[&str] = &[
    "V", "[§,§,§]", "(¤+¤)", "(¤*§)", "(§-¤)", "(§>§?¤:¤)", "cross(¤,¤)", "sort(¤)", "abs(¤)", "W[§%9+x*0,3]",
    "[[§,§]**[§,§],§]", "([1,2,3,4,5,6,7,8,§]*¤)", "vmax(¤,¤)", "reverse(¤)", "vector3(J(¢,¢,0,0,¬))",
    "vector3(I(§,y/2,0,1,¬))", "vector3(I)", "shift(¤,¢,¬)", "resize([¤,§],3,3)", "sort(W,§)[2,3]",
];
#[rustfmt::skip]
const STATEMENTS: &[&str] = &[
    "@=§", "@+=§", "@*=§", "V=¤", "V[§%3+x*0]=§", "V[2]=§", "V-=¤", "W[(§+x)%12]=§", "§>§?(¶;0)", "§?(¶;0):(¶;0)",
    "repeat(¢+2,¿,¶;@+=¿)", "repeat(min(5,§%6),¿,¶;¶)",
    // A condition may hold `continue()`, so the counter moves and is tested before it.
    "for(¿=-1,++¿<4&&§<§,@+=1,¶;¶)", "¿=0;do(++¿>3?break();¶;0,¿<3&&§)",
    "for(¿=-1,¿<=1,++¿,@+=j(¿,¢);¶)", "¿=9;while(--¿>0&&@<§,@+=§;¶)", "fill(W,¿,¿*§)", "swap(@,@)",
    "§>§?break()", "§==§?continue()", "copy(W[§%9+x*0],¤)", "¶;¶", "repeat(30,¿,W[¿%12]+=¿*@)",
];
/// Statements that make the order of pixels matter.
const ORDERED: &[&str] =
    &["j(¢,¢)+=§", "i[#0,§]=§", "kept+=§;@=kept", "I(§,y)=§", "T[x]=§", "srand(§)"];

#[rustfmt::skip]
const TAPS: &[&str] = &[
    "i", "j(£,£,0,0,0,¬)", "j(£)", "j(0,£)", "i#0", "j(£,£,0,£,0,¬)", "G", "i(#0,2*x+£,y,0,c,0,¬)", "x", "y", "c",
    "2", "3", "(-1)", "255", "0", "128", "0.25", "w", "i(w-x+£,y/2-£,0,c,0,¬)", "i(#0,1.7*x-9,y+£,0,£,0,¬)", "i(x+£,h-y)",
];
#[rustfmt::skip]
const WHOLES: &[&str] = &[
    "(¥+¥)", "(¥-¥)", "(¥*¥)", "(¥+¥-¥)", "(£*¥)", "(-¥)", "abs(¥-¥)", "min(¥,¥)", "max(¥,¥)", "med(¥,¥,¥)",
    "(¥<¥)", "(¥>=¥?¥:¥)", "(¥==¥||¥!=¥?¥:¥)", "(¥&¥)", "(¥|¥)", "xor(¥,¥)", "(¥>>2)", "(¥<<3)", "(¥%8)", "(¥%7)",
    "(¥/4)", "floor(¥/8)", "int(¥/2)", "round(¥/4)", "sign(¥-¥)", "cut(¥,¥,¥)", "cut(¥,9,200)", "(¥>¥?(a=¥;a+¥):¥)",
    "(a=0;repeat(3,¿,a+=¿*j(¿-1,£));a)", "ceil(¥/3)",
];
/// Sums and products with odd denominators, which are never a tie. `½` stands for one of these, or a pixel.
#[rustfmt::skip]
const FRACTIONS: &[&str] = &[
    "(½+½)", "(½-½)", "(½/3)", "(½/5)", "(½/7)", "(½/255)", "(0.2*½)", "(½*1.4)", "(½/-9)", "(½*½/255)", "(255*½)", "(3*½)",
    "(-½)", "abs(½)", "min(½,½)", "max(½,99.4)", "(i<j(£)?½:½)", "(½+0.6)", "(200-½)", "lerp(½,½,0.4)", "(½/0.6)", "(½+¥)",
];
/// The last steps, which need not be exact in themselves.
const RESULTS: &[&str] = &[
    "¥",
    "¥/¥",
    "(¥+¥)/16",
    "norm(¥,¥)",
    "[¥,¥,¥]",
    "min(200,¥/9)",
    "[¥,¥/3]",
    "¥*0.3",
    "hypot(¥,¥)",
    "¥+¥",
    "lerp(¥,¥,¥/255)",
    "¥>¥?1.2*¥-¥/7:abs(¥*¥/255-9)",
    "floor(¥*0.7)%(¥*0.9)+(0.3*¥<¥?-¥/1.1:sqrt(¥+0.1))",
];

/// Statements whose order shows. `µ` stands for a term, and `¦` for one of these.
#[rustfmt::skip]
const EFFECTS: &[&str] = &[
    "a+=µ", "b=max(b,µ)", "++f", "m=µ", "a-=µ", "b=min(µ,b)", "f+=µ>99", "a*=1+µ/999", "++H[µ]", "H[µ/9]+=µ", "H[x]=µ",
    "i(#1)=µ", "I(#1)+=µ", "i(#2)=µ", "i(#1,x,y,0,1)=µ", "i(#0,µ%7,y%3)+=µ", "++i[#0,µ]", "I[#1,µ]=µ-I", "i(µ,y)=µ",
    "i[#1,µ]=max(i[#1,x],µ)", "µ%5?0:(¦;0)", "µ>240?(¦;¦;0)", "µ>99?(¦;0):(¦;0)", "µ%31?0:continue()", "repeat(2,¦)",
    "repeat(µ%3,¦)", "µ==7?polygon(#1,2,x,y,0,0,1,µ)",
];
#[rustfmt::skip]
const TERMS: &[&str] = &[
    "i", "x", "i#1", "j(£,£)", "i/7", "(i+y)", "1", "sin(i)", "c", "G", "(i%3?-0:nan)", "j(#1,£)", "i(#x%3,x,y)", "(-i)",
    "i", "m", "u",
];

/// Loops over whole numbers, some of which only look whole. `þ` stands for a number, and `ø` for one of these.
#[rustfmt::skip]
const COUNTING: &[&str] = &[
    "@=þ", "++@", "--@", "W[þ+x]+=þ", "W[þ+x]=1/þ", "@+=þ", "i[#0,þ]=þ", "i(#0,þ,þ)+=1", "þ<þ?(ø;0)", "þ==þ?(ø;0):(ø;0)",
    "@<20&&@>-9?(ø;ø;0)", "@>=0?(--@;0):(++@;0)", "!(@>=þ)||þ!=þ?(ø;0)", "repeat(x+9,¿,W[¿+þ]+=þ;ø)",
    "for(¿=¢,¿<60,¿+=7,W[¿]=þ;ø)", "for(¿=40,¿>=-3,--¿,W[¿-þ]+=¿;ø)", "for(¿=1,¿<1e17,¿*=3,@=¿;W[@-¿+1]+=¿&þ)",
    "¿=0;while(++¿<25&&@<þ,ø;ø)", "¿=0;while(++¿<25,W[@]>þ?break();ø;þ>þ?continue();ø)",
    "¿=0;do(ø;W[¿]=i(#0,¿-2,þ,0,0,0,¬),++¿<30)", "repeat(30,¿,¿>x+y+9?(m=¿;W[m]=1;0))",
];
#[rustfmt::skip]
const COUNTS: &[&str] = &[
    "@", "¢", "x", "7", "@", "(-0)", "(2^53-9)", "2^31", "(þ+þ)", "(þ-þ)", "(þ*þ)", "(-þ)", "(þ&15)", "(þ|þ)", "xor(þ,þ)",
    "(þ<<3)", "(þ>>¢)", "(þ%5)", "int(þ/2)", "floor(W[þ+x])", "(þ<þ?þ:þ)", "(þ<=þ)", "min(þ,9)", "abs(þ)", "i[#0,þ,¬]",
];

/// Statements that copy, test and leave. `×` stands for one of these, and `÷` for a number.
#[rustfmt::skip]
const LOOPING: &[&str] = &[
    "@=÷", "@=@=÷", "swap(@,@)", "@+=÷", "V[÷%3+a*0]=÷", "V=[÷,V[0],÷]", "÷?break()", "÷<÷?continue()", "÷?(×;0):(×;0)",
    "÷>÷?(×;×;0)", "repeat(3,¿,×;@+=¿;×)", "for(¿=0,++¿<4&&÷,×)", "¿=0;do(++¿>3?break();×,÷)",
    "t¿=÷<÷;×;t¿?(×;0);@=t¿", "t¿=@;×;@=t¿-@",
];
#[rustfmt::skip]
const LOOPED: &[&str] = &[
    "@", "¢", "@", "(@++)", "(÷+÷)", "(÷-÷)", "(÷<÷)", "(÷!=0)", "(!÷)", "(÷?÷:÷)", "(÷&&÷)", "(÷||÷)", "(@=÷)", "(÷%3)",
    "(÷/÷)", "V[÷%3+a*0]", "cut(÷,÷,÷)", "eig([÷,1,1,÷])[0]", "(÷==÷?1:0)", "round(u*4)", "(×;÷)",
];

const DEEPEST: usize = 4;

struct Writer<'b> {
    choices: std::slice::Iter<'b, u8>,
    counters: usize,
    is_ordered: bool,
    text: String,
}

impl<'b> Writer<'b> {
    fn new(choices: &'b [u8]) -> Self {
        Self { choices: choices.iter(), counters: 0, is_ordered: false, text: String::new() }
    }

    fn choice(&mut self, count: usize) -> usize {
        self.choices.next().map_or(0, |&choice| usize::from(choice) % count)
    }

    fn one_of(&mut self, templates: &[&str], depth: usize) {
        let template = templates[self.choice(templates.len())];
        self.expand(template, depth);
    }

    fn expand(&mut self, template: &str, depth: usize) {
        self.counters += usize::from(template.contains('¿'));
        let (counter, inner) = (format!("k{}", self.counters), depth.saturating_sub(1));
        for symbol in template.chars() {
            match symbol {
                '§' => match self.choice(if depth == 0 { 3 } else { 6 }) {
                    0 => self.one_of(CONSTANTS, 0),
                    1 | 2 => self.one_of(LEAVES, 0),
                    _ => self.one_of(SCALARS, inner),
                },
                '¤' => self.one_of(if depth == 0 { &VECTORS[..2] } else { VECTORS }, inner),
                '¶' if self.is_ordered && self.choice(4) == 1 => self.one_of(ORDERED, inner),
                '¶' => self.one_of(if depth == 0 { &STATEMENTS[..3] } else { STATEMENTS }, inner),
                '¥' if depth > 0 && self.choice(3) > 0 => self.one_of(WHOLES, inner),
                '¥' => self.one_of(TAPS, 0),
                '½' if depth > 0 && self.choice(3) > 0 => self.one_of(FRACTIONS, inner),
                '½' => self.one_of(&TAPS[..7], 0),
                '£' => self.one_of(&SMALL[..6], 0),
                'µ' => self.one_of(TERMS, 0),
                '¦' => self.one_of(if depth == 0 { &EFFECTS[..20] } else { EFFECTS }, inner),
                'þ' => self.one_of(if depth == 0 { &COUNTS[..8] } else { COUNTS }, inner.min(1)),
                'ø' => self.one_of(if depth == 0 { &COUNTING[..8] } else { COUNTING }, inner),
                '×' => self.one_of(if depth == 0 { &LOOPING[..8] } else { LOOPING }, inner),
                '÷' => self.one_of(if depth == 0 { &LOOPED[..4] } else { LOOPED }, inner),
                '@' => self.one_of(VARIABLES, 0),
                '¢' => self.one_of(SMALL, 0),
                '¬' => self.one_of(BOUNDARIES, 0),
                '¿' => self.text += &counter,
                _ => self.text.push(symbol),
            }
        }
    }
}

/// The formula that `choices` stand for.
pub fn program(choices: &[u8]) -> String {
    let mut writer = Writer::new(choices);
    writer.is_ordered = writer.choice(4) == 3;
    if writer.is_ordered {
        writer.one_of(&["", ">", "<", "+"], 0);
    }
    writer.expand("begin(kept=0;T=vector40();fill(T,¿,¿*¿/7));", 0);
    writer.expand("a=i;b=x;f=y+1;m=3;V=[x,i,2];W=vector12(x,y,1);", 0);
    for _ in 0..writer.choice(5) {
        writer.expand("¶;", DEEPEST);
    }
    // The last result shows bits that single precision would drop.
    writer
        .one_of(&["§", "§+a+b+f+m", "¤", "V+[a,b,f]", "[§,sum(W)]", "((a+§)*2^30)%1"], DEEPEST - 1);
    writer.text
}

/// A formula of whole numbers and nearby pixels, which is likely to have a stencil.
pub fn stencil(choices: &[u8]) -> String {
    let mut writer = Writer::new(choices);
    writer.one_of(RESULTS, DEEPEST - 1);
    writer.text
}

/// A formula of nearby pixels and odd fractions, which is likely to have a stencil of integers.
pub fn fraction(choices: &[u8]) -> String {
    let mut writer = Writer::new(choices);
    writer.one_of(FRACTIONS, 2);
    writer.text
}

/// A formula of loops and branches over a few variables, which touches no image.
pub fn looping(choices: &[u8]) -> String {
    let mut writer = Writer::new(choices);
    writer
        .expand("a=1;b=2;f=0.5;m=-3;V=[1,2,3];repeat(5,×;×);repeat(2,×);[a,b,f,m,V]", DEEPEST - 1);
    writer.text
}

/// A formula for one evaluation, whose loops count and index with numbers that are mostly whole.
pub fn counting(choices: &[u8]) -> String {
    let mut writer = Writer::new(choices);
    writer.one_of(&["m=3;", "m=ia;", "m=-0*ia;"], 0);
    writer.expand(
        "a=0;b=1;f=x;W=vector40(1,2,3);repeat(x+19,ø;ø);ø;[a,b,f,m,1/a,1/b,1/m,W]",
        DEEPEST - 1,
    );
    writer.text
}

/// A formula for three images that reduces, writes, or carries a variable, and leaves in the first image
/// what it has found.
pub fn effects(choices: &[u8]) -> String {
    let mut writer = Writer::new(choices);
    writer.one_of(&["", "", ">", "<"], 0);
    writer.expand(
        "begin(a=1;b=0;f=0;m=3;H=vector40());end(copy(i[#0,0],[a,(a*2^30)%1,1/b,f,m,H]));",
        0,
    );
    writer.one_of(&["¦;µ", "¦;¦;µ", "¦;I", "¦", "¦;¦;¦;i"], 2);
    writer.text
}
