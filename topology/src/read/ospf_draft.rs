//! The OSPF options that a reader has found, and the checks of them that need the whole lab.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::Ipv4Addr;

use super::name::Name;
use crate::lab::Lab;
use crate::ospf::{Area, AreaId, LinkOptions, OspfOptions, RouterOptions, VirtualLink};
use crate::problem::{Place, Problem, did_you_mean};

const MAX_VIRTUAL_LINKS: usize = 256;

#[derive(Default)]
pub(super) struct OspfDraft {
    options: OspfOptions,
    routers_by_id: HashMap<Ipv4Addr, String>,
    link_places: BTreeMap<usize, Place>,
    virtual_link_ends: Vec<Name>,
}

impl OspfDraft {
    pub(super) fn set_areas(&mut self, areas: BTreeMap<AreaId, Area>) {
        self.options.areas = areas;
    }

    pub(super) fn add_router(
        &mut self,
        name: &str,
        options: RouterOptions,
        place: Place,
    ) -> Result<(), Problem> {
        if let Some(id) = options.id
            && let Some(other) = self.routers_by_id.insert(id, name.into())
        {
            return Err(Problem::at(
                place,
                format!("`{other}` has the id {id} too; each router needs its own"),
            ));
        }
        if options != RouterOptions::default() {
            self.options.routers.insert(name.into(), options);
        }
        Ok(())
    }

    pub(super) fn add_link(&mut self, index: usize, options: LinkOptions, place: Place) {
        if options != LinkOptions::NONE {
            self.options.links.insert(index, options);
            self.link_places.insert(index, place);
        }
    }

    pub(super) fn add_virtual_link(&mut self, link: VirtualLink<Name>) -> Result<(), Problem> {
        let place = link.ends[0].place;
        let [first, second] = link.ends.each_ref().map(|end| end.text.clone());
        let is_the_same = |other: &VirtualLink<String>| {
            other.area == link.area && other.ends.contains(&first) && other.ends.contains(&second)
        };
        if first == second {
            return Err(Problem::at(
                place,
                format!("this virtual link joins `{first}` to itself"),
            ));
        }
        if self.options.virtual_links.iter().any(is_the_same) {
            return Err(Problem::at(place, "this virtual link is given twice"));
        }
        if self.options.virtual_links.len() == MAX_VIRTUAL_LINKS {
            return Err(Problem::at(
                place,
                format!("a lab has {MAX_VIRTUAL_LINKS} virtual links at most"),
            ));
        }
        self.options.virtual_links.push(VirtualLink {
            ends: [first, second],
            area: link.area,
            authentication: link.authentication,
        });
        self.virtual_link_ends.extend(link.ends);
        Ok(())
    }

    fn check_link(&self, lab: &Lab, index: usize, hosts: &HashSet<&String>) -> Result<(), Problem> {
        let options = &self.options.links[&index];
        let ends = &lab.links[index].ends;
        let place = self.link_places[&index];
        let only_area = LinkOptions {
            area: options.area,
            ..LinkOptions::NONE
        };
        let leads_to_device = ends.iter().any(|end| lab.devices.contains_key(end));
        if ends.iter().any(|end| hosts.contains(end)) && *options != only_area && !leads_to_device {
            return Err(Problem::at(
                place,
                "a host's link can have an `area`, but none of OSPF's other keys",
            ));
        }
        for (number, end) in ends.iter().enumerate() {
            let Some(address) = options.address_of(number) else {
                continue;
            };
            if let Some(other) = self.routers_by_id.get(&address).filter(|other| *other != end) {
                return Err(Problem::at(
                    place,
                    format!("`{end}` has the address {address} here, which is the id of `{other}`"),
                ));
            }
        }
        Ok(())
    }

    /// Checks the options against the lab's routers, hosts and links.
    pub(super) fn finish(self, lab: &Lab) -> Result<OspfOptions, Problem> {
        let routers = || lab.routers.iter().map(|router| &*router.name);
        for Name { text, place } in &self.virtual_link_ends {
            if !routers().any(|router| router == text) {
                return Err(Problem::at(
                    *place,
                    format!(
                        "`{text}` is not among the routers{}",
                        did_you_mean(text, routers())
                    ),
                ));
            }
        }
        let hosts = lab.hosts.iter().collect();
        for index in self.link_places.keys() {
            self.check_link(lab, *index, &hosts)?;
        }
        Ok(self.options)
    }
}
