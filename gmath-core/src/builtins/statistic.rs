//! The statistics of an image that formulas can name.

/// A figure about all the values of an image. The first fourteen are in the order of `stats()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Statistic {
    Min,
    Max,
    Mean,
    /// Divided by n - 1.
    SampleVariance,
    MinX,
    MinY,
    MinZ,
    MinC,
    MaxX,
    MaxY,
    MaxZ,
    MaxC,
    Sum,
    Product,
    Norm,
    Median,
    /// Divided by n.
    PopulationVariance,
}

impl Statistic {
    /// Every statistic, at the index that `as usize` gives it.
    pub const ALL: [Self; 17] = {
        use Statistic::*;
        [
            Min,
            Max,
            Mean,
            SampleVariance,
            MinX,
            MinY,
            MinZ,
            MinC,
            MaxX,
            MaxY,
            MaxZ,
            MaxC,
            Sum,
            Product,
            Norm,
            Median,
            PopulationVariance,
        ]
    };
}
