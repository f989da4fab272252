//! Vectors as matrices, row after row.

use super::{rules::*, *};
use crate::Dialect::{V2_9, V4_0};

const A: Param = vector("A");
const COLUMNS: Param = constant("columns").or(1.0);
const COLUMNS_B: Param = constant("columns_B").or(1.0);
const SOLVER: Param = scalar("solver").optional();

/// The side of the square matrix that comes first.
fn side(args: &[Known]) -> Size {
    match count(args, 0) {
        size if size.isqrt().pow(2) == size => Ok(size.isqrt()),
        size => Err(format!("a vector of size {size} is not a square matrix")),
    }
}

/// The rows and columns of the matrix at `at`, whose column count is at `columns`.
fn sides(args: &[Known], at: usize, columns: usize) -> Result<(usize, usize), String> {
    let columns = positive(args, columns, "columns")?;
    Ok((groups(args, at, columns, "columns")?, columns))
}

fn square(args: &[Known]) -> Size {
    side(args).and(like_first(args))
}

fn rectangle(args: &[Known]) -> Size {
    sides(args, 0, 1).and(like_first(args))
}

/// For `A`, `B` and the columns of `B`: those columns times the side of `A` that `B` does not share.
fn against_rows(args: &[Known], shared: &str) -> Size {
    let (rows, columns) = sides(args, 1, 2)?;
    let other = groups(args, 0, rows, shared).map_err(|why| {
        format!("{why}, to match the {rows} rows of a matrix of size {}", count(args, 1))
    })?;
    product(&[other, columns])
}

/// Cofactors are as accurate as elimination where the determinant is large for the size of the entries.
const fn inverse(large: &'static Routine) -> Body {
    Body::Split {
        is_small: "(size(A)==4 || size(A)==9) && (isvar(columns) ? columns*columns==size(A) : 1) \
                   && (most=max(abs(A)); most>1e-90 && most<1e90 \
                       && abs(det(A))>1e-3*most^sqrt(size(A)))",
        small: "(size(A)==4 ? [A[3],-A[1],-A[2],A[0]] : \
                 [A[4]*A[8]-A[5]*A[7],A[2]*A[7]-A[1]*A[8],A[1]*A[5]-A[2]*A[4],\
                  A[5]*A[6]-A[3]*A[8],A[0]*A[8]-A[2]*A[6],A[2]*A[3]-A[0]*A[5],\
                  A[3]*A[7]-A[4]*A[6],A[1]*A[6]-A[0]*A[7],A[0]*A[4]-A[1]*A[3]])/det(A)+0",
        large,
    }
}

/// Scaling by a power of two is exact, and keeps the squares in range. Of the two rows that give the
/// first eigenvector, the one that adds numbers of one sign is the accurate one. The last term makes all
/// NaN unless all entries are finite.
const EIG_2X2: &str = "most=max(abs(A));scale=most>1e100?2^600:most<1e-100?2^-600:1;\
    M=[A[0],A[1],A[2],A[3]]/scale;middle=(M[0]+M[3])/2;half=(M[0]-M[3])/2;\
    reach=sqrt(max(0,half*half+M[1]*M[2]));V=half>=0?[half+reach,M[2]]:[M[1],reach-half];\
    length=V[0]<0?-norm(V):norm(V);V=length?V/length:[1,0];\
    [(middle+reach)*scale,(middle-reach)*scale,V,-V[1],V[0]]+abs(sum(0*A))";

pub(super) const BUILTINS: &[Builtin] = &[
    builtin(
        "eye",
        "The identity matrix of a given side.",
        &[form(&[constant("side")], Body::Formula("diag(vector(#side,1))"))
            .rule(|args| product(&[positive(args, 0, "side")?; 2]))],
    ),
    builtin(
        "diag",
        "The square matrix that has the given values on its diagonal.",
        &[form(
            &[any("values").rest()],
            Body::Formula(
                "const side=size(values);M=vector(#side*side,0);\
                 repeat(side,at,M[at*(side+1)]=values[at]);M",
            ),
        )
        .rule(|args| {
            match args.iter().map(|arg| arg.count()).fold(0, usize::saturating_add) {
                0 => Err("a diagonal needs at least one value".to_owned()),
                side => product(&[side; 2]),
            }
        })],
    ),
    builtin(
        "trace",
        "The sum of the diagonal of a square matrix.",
        &[form(
            &[A],
            Body::Formula(
                "const side=sqrt(size(A));total=0;repeat(side,at,total+=A[at*(side+1)]);total",
            ),
        )
        .rule(square)],
    ),
    builtin(
        "transpose",
        "The matrix whose rows are the columns of `A`.",
        &[form(
            &[A, constant("columns")],
            Body::Formula(
                "const rows=size(A)/columns;M=A;\
                 repeat(columns,col,repeat(rows,row,M[col*rows+row]=A[row*columns+col]));M",
            ),
        )
        .rule(rectangle)],
    ),
    builtin(
        "mul",
        "The matrix product of `A` and `B`.",
        &[form(
            &[A, vector("B"), COLUMNS_B],
            Body::Split {
                is_small: "size(A)*columns_B<1024 || columns_B<4",
                small: "const inner=size(B)/columns_B;const rows=size(A)/inner;\
                        M=vector(#rows*columns_B,0);repeat(rows,row,repeat(columns_B,col,\
                          total=0;repeat(inner,at,total+=A[row*inner+at]*B[at*columns_B+col]);\
                          M[row*columns_B+col]=total));M",
                large: routine!(bulk::mul, Vector, Pure),
            },
        )
        .rule(|args| against_rows(args, "columns"))],
    ),
    builtin(
        "rot",
        "The matrix of a rotation by `angle` radians: 2x2, or 3x3 about an axis (z if it is zero).",
        &[
            form(&[scalar("angle")], Body::Formula("co=cos(angle);si=sin(angle);[co,-si,si,co]")),
            form(
                &[param("axis", Kind::VectorOf(3)), scalar("angle")],
                Body::Formula("rot(axis[0],axis[1],axis[2],angle)"),
            ),
            form(
                &[scalar("ax"), scalar("ay"), scalar("az"), scalar("angle")],
                Body::Formula(
                    "length=hypot(ax,ay,az);\
                     X=length?ax/length:0;Y=length?ay/length:0;Z=length?az/length:1;\
                     co=cos(angle);si=sin(angle);rest=1-co;\
                     [rest*X*X+co,rest*X*Y-si*Z,rest*X*Z+si*Y,\
                      rest*X*Y+si*Z,rest*Y*Y+co,rest*Y*Z-si*X,\
                      rest*X*Z-si*Y,rest*Y*Z+si*X,rest*Z*Z+co]",
                ),
            ),
        ],
    ),
    builtin(
        "det",
        "The determinant of a square matrix.",
        &[form(
            &[A],
            Body::Split {
                is_small: "size(A)==4 || size(A)==9",
                small: "size(A)==4 ? A[0]*A[3]-A[1]*A[2] : A[0]*(A[4]*A[8]-A[5]*A[7]) \
                        +A[1]*(A[5]*A[6]-A[3]*A[8])+A[2]*(A[3]*A[7]-A[4]*A[6])",
                large: routine!(matrices::det, Scalar, Pure),
            },
        )
        .rule(square)],
    ),
    builtin(
        "invert",
        "The inverse of a matrix, or its pseudo-inverse if it has none. In 2.9 it must be square, \
         and `solver` changes nothing; in 4.0 it is square unless `columns` is given.",
        &[
            form(&[scalar("a")], Body::Formula("1/a")),
            form(
                &[A, scalar("solver").or(1.0)],
                inverse(routine!(matrices::invert_2_9, Vector, Pure)),
            )
            .rule(square)
            .only(V2_9),
            form(
                &[A, constant("columns").optional()],
                inverse(routine!(matrices::invert_4_0, Vector, Pure)),
            )
            .rule(|args| if nth(args, 1) == Known::Absent { square(args) } else { rectangle(args) })
            .only(V4_0),
        ],
    ),
    builtin(
        "pseudoinvert",
        "The Moore-Penrose pseudo-inverse. It comes from an SVD, whatever `solver` says.",
        &[form(
            &[A, COLUMNS, SOLVER],
            Body::Routine(routine!(matrices::pseudoinvert, Vector, Pure)),
        )
        .rule(rectangle)],
    ),
    builtin(
        "solve",
        "The `X` for which `A` times `X` is `B`; the least-squares one of least norm if there is \
         not exactly one. `solver` changes nothing.",
        &[form(
            &[A, vector("B"), COLUMNS_B, scalar("solver").optional()],
            Body::Routine(routine!(matrices::solve, Vector, Pure)),
        )
        .rule(|args| against_rows(args, "rows"))],
    ),
    builtin(
        "eig",
        "The eigenvalues of a symmetric matrix in falling order, then its eigenvectors as rows.",
        &[form(
            &[A],
            Body::Split {
                is_small: "size(A)==4",
                small: EIG_2X2,
                large: routine!(matrices::eig, Vector, Pure),
            },
        )
        .rule(|args| Ok(side(args)?.saturating_add(count(args, 0))))],
    ),
    builtin(
        "svd",
        "The singular value decomposition: `U`, shaped as `A`; a singular value for each column, \
         in falling order; and the square `V`.",
        &[form(&[A, COLUMNS], Body::Routine(routine!(matrices::svd, Vector, Pure))).rule(|args| {
            let (rows, columns) = sides(args, 0, 1)?;
            product(&[rows.saturating_add(1 + columns), columns])
        })],
    ),
    addition(
        "qr",
        "An orthonormal `Q`, then an upper triangular `R`, whose product is `A`. `Q` is square \
         unless `reduced`, which leaves it no more columns than `A` has.",
        &[form(
            &[A, COLUMNS, constant("reduced").or(1.0)],
            Body::Routine(routine!(matrices::qr, Vector, Pure)),
        )
        .rule(|args| {
            let (rows, columns) = sides(args, 0, 1)?;
            let inner = if nth(args, 2).value() == Some(0.0) { rows } else { rows.min(columns) };
            product(&[rows.saturating_add(columns), inner])
        })],
    ),
    builtin(
        "mproj",
        "The weights that make each column of `S` from the columns of `D`. `method`: 0 least \
         squares, 1 matching pursuit, 2 the same with a final projection, 3 and up with a \
         projection every `method - 2` steps. A pursuit ends after `max_iter` steps (0: one for \
         each column of `D`), or when the residual's norm over its size is at most `max_residual`.",
        &[form(
            &[
                vector("S"),
                constant("columns_S"),
                vector("D"),
                constant("columns_D"),
                scalar("method").or(0.0),
                scalar("max_iter").or(0.0),
                scalar("max_residual").or(1e-6),
            ],
            Body::Routine(routine!(pursuit::mproj, Vector, Pure)),
        )
        .rule(|args| match (sides(args, 0, 1)?, sides(args, 2, 3)?) {
            ((rows, signals), (other, atoms)) if rows == other => product(&[atoms, signals]),
            ((rows, _), (other, _)) => Err(format!("`S` has {rows} rows, but `D` has {other}")),
        })],
    ),
];
