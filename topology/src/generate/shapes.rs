//! The shapes, and the graph of each. The doc comments on [`Shape`] are ctl's help.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use clap::Subcommand;

use crate::lab::{Lab, Link, MAX_LINKS, MAX_NODES, Position, Router};
use crate::units::Cost;

#[derive(Clone, Copy, Debug, Subcommand)]
pub enum Shape {
    /// Routers in a row
    Line { routers: u32 },
    /// Routers in a circle
    Ring { routers: u32 },
    /// A rectangle, each router linked to those beside, above and below it
    Grid {
        /// Rows and columns, as in 10x10; or the rows alone
        #[arg(value_parser = parse_size)]
        size: (u32, Option<u32>),
        /// Columns [default: as many as rows]
        columns: Option<u32>,
    },
    /// Every router linked to every other
    #[command(alias = "mesh")]
    FullMesh { routers: u32 },
    /// The core, aggregation and edge switches of a k-ary fat-tree
    FatTree {
        /// Ports per switch; even
        k: u32,
    },
    /// A connected random graph
    Random {
        routers: u32,
        /// How many links [default: twice the routers, or as many as fit]
        #[arg(long)]
        links: Option<u32>,
    },
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ShapeError {
    #[error("`{0}` is not a size, such as 10x10")]
    NoSize(String),
    #[error("this shape needs at least {0} routers")]
    TooSmall(u128),
    #[error("{routers} routers and {links} links are above the limits of {MAX_NODES} and {MAX_LINKS}")]
    TooLarge { routers: u128, links: u128 },
    #[error("a fat-tree needs an even k, 2 or more")]
    OddFatTree,
    #[error("{routers} connected routers have from {least} to {most} links")]
    ImpossibleLinkCount { routers: u32, least: u128, most: u128 },
    #[error("costs go from at least 1 to at most 1000000000, the lower first, as in 1..10")]
    Costs,
    #[error("the columns are given twice")]
    ColumnsTwice,
}

fn parse_size(text: &str) -> Result<(u32, Option<u32>), ShapeError> {
    let number = |part: &str| part.parse().map_err(|_| ShapeError::NoSize(text.into()));
    match text.split_once(['x', 'X', '×']) {
        Some((rows, columns)) => Ok((number(rows)?, Some(number(columns)?))),
        None => Ok((number(text)?, None)),
    }
}

struct Graph {
    name: String,
    routers: Vec<Router>,
    links: Vec<(usize, usize)>,
}

/// Checks a size before anything of that size is made.
fn sized(routers: u128, least: u128, links: u128) -> Result<usize, ShapeError> {
    if routers < least {
        Err(ShapeError::TooSmall(least))
    } else if routers > MAX_NODES as u128 || links > MAX_LINKS as u128 {
        Err(ShapeError::TooLarge { routers, links })
    } else {
        Ok(routers as usize)
    }
}

fn numbered(kind: &str, count: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Graph {
    let routers = (1..=count)
        .map(|number| Router::new(format!("r{number}")))
        .collect();
    Graph {
        name: format!("{kind}-{count}"),
        routers,
        links: links.into_iter().collect(),
    }
}

fn all_pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |a| (a + 1..count).map(move |b| (a, b)))
}

fn grid(rows: u32, columns: u32) -> Result<Graph, ShapeError> {
    let cells = u128::from(rows) * u128::from(columns);
    let count = sized(
        cells,
        1,
        (2 * cells).saturating_sub(u128::from(rows) + u128::from(columns)),
    )?;
    let width = columns as usize;
    let links = (0..count).flat_map(|cell| {
        let right = ((cell + 1) % width != 0).then_some((cell, cell + 1));
        right
            .into_iter()
            .chain((cell + width < count).then_some((cell, cell + width)))
    });
    let mut graph = Graph {
        name: format!("grid-{rows}x{columns}"),
        ..numbered("grid", count, links)
    };
    for (cell, router) in graph.routers.iter_mut().enumerate() {
        router.position = Some(Position::Plane {
            x: (cell % width) as f64,
            y: (cell / width) as f64,
        });
    }
    Ok(graph)
}

fn fat_tree(k: u32) -> Result<Graph, ShapeError> {
    if k == 0 || !k.is_multiple_of(2) {
        return Err(ShapeError::OddFatTree);
    }
    sized(u128::from(k).pow(2) * 5 / 4, 1, u128::from(k).pow(3) / 2)?;
    let half = k as usize / 2;
    let mut names: Vec<String> = (1..=half * half).map(|number| format!("core{number}")).collect();
    let mut links = Vec::new();
    for pod in 1..=k {
        let first = names.len();
        names.extend(
            ["agg", "edge"]
                .iter()
                .flat_map(|layer| (1..=half).map(move |number| format!("{layer}{pod}-{number}"))),
        );
        for (upper, other) in (0..half).flat_map(|upper| (0..half).map(move |other| (upper, other))) {
            links.extend([
                (upper * half + other, first + upper),
                (first + upper, first + half + other),
            ]);
        }
    }
    let routers = names.into_iter().map(Router::new).collect();
    Ok(Graph {
        name: format!("fat-tree-{k}"),
        routers,
        links,
    })
}

fn random_graph(routers: u32, links: Option<u32>, random: &mut fastrand::Rng) -> Result<Graph, ShapeError> {
    let least = u128::from(routers).saturating_sub(1);
    let most = pairs_of(routers);
    let wanted = links.map_or((2 * u128::from(routers)).min(most), u128::from);
    let count = sized(routers.into(), 1, wanted)?;
    if !(least..=most).contains(&wanted) {
        return Err(ShapeError::ImpossibleLinkCount { routers, least, most });
    }
    // A random tree first, so that the graph is connected.
    let mut chosen: BTreeSet<_> = (1..routers)
        .map(|router| (random.u32(..router) as usize, router as usize))
        .collect();
    while chosen.len() < wanted as usize {
        let a = random.u32(..routers) as usize;
        let b = random.u32(..routers) as usize;
        if a != b {
            chosen.insert((a.min(b), a.max(b)));
        }
    }
    Ok(numbered("random", count, chosen))
}

fn pairs_of(routers: u32) -> u128 {
    u128::from(routers) * u128::from(routers.saturating_sub(1)) / 2
}

impl Shape {
    /// A lab of this shape. Each link's cost is a whole number drawn from `costs`.
    pub fn generate(self, costs: RangeInclusive<u32>, seed: u64) -> Result<Lab, ShapeError> {
        if costs.is_empty() || *costs.start() == 0 || *costs.end() > 1_000_000_000 {
            return Err(ShapeError::Costs);
        }
        let mut random = fastrand::Rng::with_seed(seed);
        let graph = match self {
            Shape::Line { routers } => {
                let count = sized(routers.into(), 1, routers.into())?;
                numbered("line", count, (1..count).map(|router| (router - 1, router)))
            }
            Shape::Ring { routers } => {
                let count = sized(routers.into(), 3, routers.into())?;
                numbered(
                    "ring",
                    count,
                    (0..count).map(|router| (router, (router + 1) % count)),
                )
            }
            Shape::Grid {
                size: (_, Some(_)),
                columns: Some(_),
            } => {
                return Err(ShapeError::ColumnsTwice);
            }
            Shape::Grid {
                size: (rows, joined),
                columns,
            } => grid(rows, joined.or(columns).unwrap_or(rows))?,
            Shape::FullMesh { routers } => {
                let count = sized(routers.into(), 1, pairs_of(routers))?;
                numbered("full-mesh", count, all_pairs(count))
            }
            Shape::FatTree { k } => fat_tree(k)?,
            Shape::Random { routers, links } => random_graph(routers, links, &mut random)?,
        };
        let links = graph.links.iter().map(|(a, b)| {
            let ends = vec![graph.routers[*a].name.clone(), graph.routers[*b].name.clone()];
            Link::new(ends, Cost(u64::from(random.u32(costs.clone())) * 1000))
        });
        Ok(Lab {
            links: links.collect(),
            name: graph.name,
            routers: graph.routers,
            ..Lab::default()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::Network;

    #[test]
    fn shapes_have_their_textbook_sizes_and_are_connected() {
        for (shape, routers, links) in [
            (Shape::Line { routers: 5 }, 5, 4),
            (Shape::Ring { routers: 5 }, 5, 5),
            (
                Shape::Grid {
                    size: (3, Some(4)),
                    columns: None,
                },
                12,
                17,
            ),
            (Shape::FullMesh { routers: 6 }, 6, 15),
            (Shape::FatTree { k: 4 }, 20, 32),
            (
                Shape::Random {
                    routers: 30,
                    links: None,
                },
                30,
                60,
            ),
            (
                Shape::Random {
                    routers: 4,
                    links: Some(6),
                },
                4,
                6,
            ),
        ] {
            let lab = shape.generate(1..=10, 7).unwrap();
            assert_eq!(
                (lab.routers.len(), lab.links.len()),
                (routers, links),
                "{shape:?}"
            );
            let parts = Network::new(&lab).components(|_| true);
            assert!(parts.iter().all(|part| *part == parts[0]), "{shape:?}");
        }
    }

    #[test]
    fn the_seed_decides_the_lab() {
        let make = |seed| {
            Shape::Random {
                routers: 20,
                links: None,
            }
            .generate(1..=10, seed)
            .unwrap()
        };
        assert_eq!(make(1), make(1));
        assert_ne!(make(1), make(2));
    }

    #[test]
    fn impossible_sizes_are_refused() {
        for shape in [
            Shape::Ring { routers: 2 },
            Shape::FatTree { k: 3 },
            Shape::FatTree { k: u32::MAX - 1 },
            Shape::FullMesh { routers: u32::MAX },
            Shape::Grid {
                size: (0, None),
                columns: None,
            },
            Shape::Random {
                routers: 5,
                links: Some(3),
            },
        ] {
            assert!(shape.generate(1..=1, 0).is_err(), "{shape:?}");
        }
    }
}
