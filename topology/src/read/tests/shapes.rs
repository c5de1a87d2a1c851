//! Random networks, written in each shape and read back.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::packed::{bzip2, gzip, ods, xlsx};
use super::*;

#[derive(Clone, Debug)]
struct Sample {
    names: Vec<String>,
    /// The indexes of two routers, and the cost between them.
    links: Vec<(usize, usize, String)>,
}

impl Sample {
    /// A connected network without parallel links.
    fn new(seed: u64) -> Sample {
        let mut random = fastrand::Rng::with_seed(seed);
        let count = random.usize(4..12);
        let style = random.usize(..6);
        let name = |index: usize| match style {
            0 => char::from(b'A' + index as u8).to_string(),
            1 => (index + 1).to_string(),
            2 => format!("R{index}"),
            3 => format!("10.0.0.{index}"),
            4 => format!("Zürich_{index}"),
            _ => format!("core-{index}"),
        };
        let has_decimals = random.bool();
        let mut links = Vec::new();
        for later in 1..count {
            let parent = random.usize(..later);
            for earlier in 0..later {
                if earlier == parent || random.usize(..5) == 0 {
                    let cost = f64::from(random.u8(1..40)) / if has_decimals { 4.0 } else { 1.0 };
                    let (a, b) = if random.bool() {
                        (earlier, later)
                    } else {
                        (later, earlier)
                    };
                    links.push((a, b, cost.to_string()));
                }
            }
        }
        Sample {
            names: (0..count).map(name).collect(),
            links,
        }
    }

    fn each_link(&self, write: impl Fn(&str, &str, &str) -> String) -> String {
        self.links
            .iter()
            .map(|(a, b, cost)| write(&self.names[*a], &self.names[*b], cost))
            .collect()
    }

    fn cost(&self, from: usize, to: usize) -> Option<&str> {
        let link = self
            .links
            .iter()
            .find(|(a, b, _)| [(*a, *b), (*b, *a)].contains(&(from, to)))?;
        Some(&link.2)
    }

    /// `line` gets each router's name, and its neighbours as `neighbor` has written them.
    fn each_router(
        &self,
        neighbor: impl Fn(&str, &str) -> String,
        line: impl Fn(&str, &str) -> String,
    ) -> String {
        let listed = |from| {
            let all = self
                .names
                .iter()
                .enumerate()
                .filter_map(|(to, name)| Some(neighbor(name, self.cost(from, to)?)));
            all.collect::<Vec<_>>().join(", ")
        };
        self.names
            .iter()
            .enumerate()
            .map(|(from, name)| line(name, &listed(from)))
            .collect()
    }

    fn matrix<'s>(&'s self, no_link: &'s str) -> Vec<Vec<&'s str>> {
        let mut rows = vec![
            [""].into_iter()
                .chain(self.names.iter().map(String::as_str))
                .collect(),
        ];
        for (from, name) in self.names.iter().enumerate() {
            let costs = (0..self.names.len()).map(|to| self.cost(from, to).unwrap_or(no_link));
            rows.push([name.as_str()].into_iter().chain(costs).collect());
        }
        rows
    }

    fn texts(&self) -> Vec<String> {
        let names = self.names.join(", ");
        let counts = format!("{} {}\n", self.names.len(), self.links.len());
        let plain = self.each_link(|a, b, cost| format!("{a} {b} {cost}\n"));
        let own = format!(
            "links:\n{}",
            self.each_link(|a, b, cost| format!("  - [{a}, {b}, {cost}]\n"))
        );
        let port = std::cell::Cell::new(0);
        let next_port = || port.replace(port.get() + 1);
        let mut texts = vec![
            format!("```yaml\n{own}```"),
            format!(
                "nodes: [{names}]\nedges:\n{}",
                self.each_link(|a, b, cost| format!("- {{from: {a}, to: {b}, weight: {cost}}}\n"))
            ),
            format!(
                "links:\n{}",
                self.each_link(|a, b, cost| format!("- {{source: {a}, target: {b}, cost: {cost}}}\n"))
            ),
            format!(
                "routers: [{names}]\nlinks:\n{}",
                self.each_link(|a, b, cost| format!("- {a}-{b}: {cost}\n"))
            ),
            format!(
                "links:\n{}",
                self.each_link(|a, b, cost| format!("- {a} {b} {cost}\n"))
            ),
            format!(
                "routers:\n{}",
                self.each_router(
                    |name, cost| format!("{name}: {cost}"),
                    |name, listed| format!("- {{name: {name}, neighbors: {{{listed}}}}}\n")
                )
            ),
            self.each_router(
                |name, cost| format!("{name}: {cost}"),
                |name, listed| format!("{name}: {{{listed}}}\n"),
            ),
            self.each_router(
                |name, cost| format!("{name}({cost})"),
                |name, listed| format!("{name}: {listed}\n"),
            ),
            format!(
                "edges = [{}]",
                self.each_link(|a, b, cost| format!("('{a}', '{b}', {cost}),\n"))
            ),
            self.each_link(|a, b, cost| format!("({a}, {b}, {cost})\n")),
            self.each_link(|a, b, cost| format!("{a} -> {b} : {cost}\n")),
            self.each_link(|a, b, cost| format!("{a} - {b} {cost}\n")),
            self.each_link(|a, b, cost| format!("{a} {b} {{'weight': {cost}}}\n")),
            format!("{counts}{plain}"),
            format!("{}\n{plain}", self.names.len()),
            plain.replace(' ', "\u{a0}"),
            format!(
                "From;To;Cost\n{}Total;;1",
                self.each_link(|a, b, cost| format!("{a};{b};{}\n", cost.replace('.', ",")))
            ),
            format!(
                "Device A,Port A,Device B,Port B,Cost\n{}",
                self.each_link(|a, b, cost| format!(
                    "{a},eth{},{b},eth{},{cost}\n",
                    next_port(),
                    next_port()
                ))
            ),
            format!(
                "graph LR\n{}",
                self.each_link(|a, b, cost| format!("  {a} ---|{cost}| {b}\n"))
            ),
            format!(
                "graph [ {} {} ]",
                self.each_router(
                    |_, _| String::new(),
                    |name, _| format!("node [ id \"{name}\" ]\n")
                ),
                self.each_link(|a, b, cost| format!("edge [ source \"{a}\" target \"{b}\" cost {cost} ]\n"))
            ),
            plain,
        ];
        for format in [
            write::Format::Yaml,
            write::Format::Dot,
            write::Format::Graphml,
            write::Format::Mermaid,
        ] {
            texts.push(write::convert(&lab(&own), format).0);
        }
        for no_link in ["0", "", "-", "inf", "∞"] {
            let rows = self.matrix(no_link);
            texts.push(rows.iter().map(|row| row.join(",") + "\n").collect());
            let aligned =
                |row: &Vec<&str>| row.iter().map(|cell| format!("{cell:>11}")).collect::<String>() + "\n";
            texts.push(rows.iter().map(aligned).collect());
        }
        let nodes = self.each_router(|_, _| String::new(), |name, _| format!("{name} 0 0\n"));
        let edges: String = self
            .links
            .iter()
            .map(|(a, b, cost)| format!("e {a} {b} {cost}\ne {b} {a} {cost}\n"))
            .collect();
        texts.push(format!(
            "NODES {}\nlabel x y\n{nodes}EDGES {}\nlabel src dest weight\n{edges}",
            self.names.len(),
            self.links.len() * 2
        ));
        texts
    }

    fn files(&self) -> Vec<Vec<u8>> {
        let texts = self.texts();
        let sheet_rows = self.each_link(|a, b, cost| {
            format!("<row><c t='str'><v>{a}</v></c><c t='str'><v>{b}</v></c><c><v>{cost}</v></c></row>")
        });
        let ods_row = |row: &Vec<&str>| {
            format!(
                "<table-row>{}</table-row>",
                row.iter()
                    .map(|cell| format!("<table-cell><p>{cell}</p></table-cell>"))
                    .collect::<String>()
            )
        };
        let mut files = vec![
            gzip(texts[1].as_bytes()),
            bzip2(texts[2].as_bytes()),
            xlsx(&sheet_rows),
            ods(&self.matrix("").iter().map(ods_row).collect::<String>()),
        ];
        files.extend(texts.into_iter().map(String::into_bytes));
        files
    }

    fn network(&self) -> Vec<String> {
        let mut links: Vec<String> = self
            .each_link(|a, b, cost| format!("{}-{} {cost}\n", a.min(b), a.max(b)))
            .lines()
            .map(String::from)
            .collect();
        links.sort();
        links
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(2328), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_network_reads_back_from_every_shape(seed: u64) {
        let sample = Sample::new(seed);
        for file in sample.files() {
            let shown = String::from_utf8_lossy(&file);
            let lab = lab_from_bytes("lab", &file, &options()).unwrap_or_else(|error| panic!("{shown}\n{error}")).lab;
            prop_assert_eq!((network_of(&lab), lab.routers.len()), (sample.network(), sample.names.len()), "{}", shown);
        }
    }

    #[test]
    fn a_matrix_without_labels_numbers_its_routers_from_one(seed: u64, no_link in "0|-|inf|∞", separator in "[ ,;\t]") {
        let mut sample = Sample::new(seed);
        sample.names = (1..=sample.names.len()).map(|number| number.to_string()).collect();
        let text: String = sample.matrix(&no_link)[1..].iter().map(|row| row[1..].join(&separator) + "\n").collect();
        let lab = lab_from_bytes("lab", text.as_bytes(), &options()).unwrap_or_else(|error| panic!("{text}\n{error}")).lab;
        prop_assert_eq!(network_of(&lab), sample.network(), "{}", text);
    }
}
