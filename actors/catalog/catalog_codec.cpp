#include "actors/catalog/catalog_codec.hpp"

#include <algorithm>
#include <shoal/message.hpp>

#include <shoal/errors.hpp>
#include "actors/catalog/hedging_rules.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "storage/base/limits.hpp"
#include "storage/forms/search/sample_rate.hpp"

namespace shoal {
namespace {

void write_quorums(wire::Store::Quorums::Builder out, const Quorums& quorums) {
  write_quorum(out.initReads(), quorums.reads);
  write_quorum(out.initWrites(), quorums.writes);
}

std::optional<Quorums> read_quorums(wire::Store::Quorums::Reader in) {
  if (!in.hasReads()) return std::nullopt;
  return Quorums{read_quorum(in.getReads()), read_quorum(in.getWrites())};
}

void write_writable(wire::Store::Writable::Builder out, const WriteLayer& writable) {
  out.setEngine(writable.engine);
  out.setGeneration(writable.generation);
  out.setFence(writable.fence);
  write_quorum(out.initReads(), writable.reads);
  write_quorum(out.initWrites(), writable.writes);
  out.setLastWriteWins(writable.last_write_wins);
  out.setFormerReplicas(as_list(writable.former_replicas));
  out.setAbsorbed(writable.absorbed);
  if (writable.wanted_quorums) write_quorums(out.initWantedQuorums(), *writable.wanted_quorums);
  if (writable.other_quorums) write_quorums(out.initOtherQuorums(), *writable.other_quorums);
}

WriteLayer read_writable(wire::Store::Writable::Reader in) {
  return {in.getEngine(),
          in.getGeneration(),
          in.getFence(),
          read_quorum(in.getReads()),
          read_quorum(in.getWrites()),
          in.getLastWriteWins(),
          from_list<std::vector<NodeId>>(in.getFormerReplicas()),
          read_quorums(in.getWantedQuorums()),
          read_quorums(in.getOtherQuorums()),
          in.getAbsorbed()};
}

void write_retirement(wire::Store::Retirement::Builder out, const Retirement& retirement) {
  out.setDevice(retirement.device);
  out.setDays(retirement.days);
  out.setSince(retirement.since);
  if (retirement.stored) write_form(out.initStored(), *retirement.stored);
  out.setCopy(retirement.copy);
  out.setMover(retirement.mover);
  out.setGroup(retirement.group);
  out.setIndexBytes(retirement.index_bytes);
  out.setRecalled(retirement.recaller.has_value());
  out.setRecaller(retirement.recaller.value_or(0));
}

Retirement read_retirement(wire::Store::Retirement::Reader in) {
  return {.device = in.getDevice(),
          .days = in.getDays(),
          .since = in.getSince(),
          .stored = in.hasStored() ? std::optional(read_form(in.getStored())) : std::nullopt,
          .copy = in.getCopy(),
          .mover = in.getMover(),
          .group = in.getGroup(),
          .index_bytes = in.getIndexBytes(),
          .recaller = in.getRecalled() ? std::optional(in.getRecaller()) : std::nullopt};
}

void write_device_copy(wire::Catalog::DeviceCopy::Builder out, const DeviceCopy& copy) {
  out.setDevice(copy.device);
  out.setGroup(copy.group);
  out.setFolder(copy.folder);
  out.setMover(copy.mover);
}

std::set<FormKind> preset_forms(wire::Store::Reader store) {
  if (store.hasSearchable()) return {FormKind::search};
  if (store.hasWritable()) return {};
  return {FormKind::lookup};
}

/// A store that is one of release 0.1's kinds is written as that release writes it.
void write_model(wire::Store::Builder out, const Store& store) {
  // A client of an earlier release would take a hybrid store's writes for all that it has. So it is shown a
  // read-only store, and the nodes lay the writes over its gets.
  const bool hides_writes = store.is_hybrid() && store.live != 0;
  if (store.writable)
    write_writable(hides_writes ? out.initHybridWrites() : out.initWritable(), *store.writable);
  if (store.has_writes_per_version()) {
    out.initSearchable().setPartitions(store.partitions);
    out.getSearchable().setSampleRates(as_list(store.sample_rates));
  } else if (!store.sample_rates.empty()) {
    out.setSampleRates(as_list(store.sample_rates));
  }
  if (store.forms != preset_forms(out.asReader())) out.setForms(form_bits(store.forms));
  out.setCompresses(store.compresses);
  if (store.history_policy) {
    out.setHistoryDevice(store.history_policy->device);
    out.setHistoryDays(store.history_policy->days);
  }
  if (!store.pending_form) return;
  auto pending = out.initPendingForm();
  pending.setId(store.pending_form->id);
  pending.setCoordinator(store.pending_form->coordinator);
  pending.setVersion(store.pending_form->version);
  write_form(pending.initForm(), store.pending_form->form);
}

Result<> read_model(wire::Store::Reader in, Store& store) {
  if (in.hasWritable()) store.writable = read_writable(in.getWritable());
  if (in.hasHybridWrites()) store.writable = read_writable(in.getHybridWrites());
  store.forms = in.getForms() != 0 ? read_form_bits(in.getForms()) : preset_forms(in);
  store.sample_rates = from_list<std::vector<std::uint32_t>>(
      in.hasSearchable() ? in.getSearchable().getSampleRates() : in.getSampleRates());
  if (in.hasSearchable()) {
    store.write_scope = WriteScope::version;
    store.partitions = in.getSearchable().getPartitions();
  }
  const auto is_rate = [](std::uint32_t rate) { return rate == 0 || is_sample_rate(rate); };
  if ((in.hasSearchable() && store.partitions - 1 >= partitions_max) ||
      !std::ranges::all_of(store.sample_rates, is_rate))
    return invalid("its partitions or sample rates are impossible");
  store.compresses = in.getCompresses();
  if (in.hasHistoryDevice()) store.history_policy = {in.getHistoryDevice(), in.getHistoryDays()};
  if (in.hasPendingForm()) {
    const auto pending = in.getPendingForm();
    store.pending_form = {pending.getId(), pending.getCoordinator(), pending.getVersion(),
                          read_form(pending.getForm())};
  }
  return {};
}

void write_store(wire::Store::Builder out, const std::pair<const std::string, Store>& named) {
  const Store& store = named.second;
  out.setName(named.first);
  out.setId(store.id);
  write_replication(out.initReplication(), store.replication);
  out.setKeep(store.keep);
  write_hedging(out.initHedging(), store.hedging);
  out.setLive(store.live);
  out.setLastVersion(store.last_version);
  out.setHistory(as_list(store.history));
  fill_list(out.initVersions(store.versions.size()), store.versions, write_version);
  if (!store.schemas.empty()) {
    auto schemas = out.initSchemas(store.schemas.size());
    for (unsigned index = 0; index < schemas.size(); ++index)
      schemas.set(index, as_data(store.schemas[index]));
  }
  write_model(out, store);
  if (store.wanted_replication) write_replication(out.initWantedReplication(), *store.wanted_replication);
  if (store.other_replication) write_replication(out.initOtherReplication(), *store.other_replication);
  if (!store.pending) return;
  auto pending = out.initPending();
  pending.setPush(store.pending->push);
  pending.setCoordinator(store.pending->coordinator);
  write_version(pending.initVersion(), store.pending->version);
  write_replication(pending.initReplication(), store.pending->replication);
}

Result<Store> read_store(wire::Store::Reader in, const Ring& ring) {
  Store store{.id = in.getId(),
              .replication = read_replication(in.getReplication()),
              .keep = in.getKeep(),
              .live = in.getLive(),
              .last_version = in.getLastVersion(),
              .history = from_list<std::vector<std::uint64_t>>(in.getHistory())};
  SHOAL_TRY(ring.check(store.replication));
  SHOAL_TRY(change_hedging(store.hedging, in.getHedging()));
  for (const auto version : in.getVersions()) store.versions.push_back(read_version(version));
  if (store.live != 0 && store.find_version(store.live) == nullptr)
    return invalid("its live version is not listed");
  for (const auto schema : in.getSchemas()) store.schemas.emplace_back(as_view(schema));
  if (std::ranges::any_of(store.versions,
                          [&](const Version& one) { return one.schema > store.schemas.size(); }))
    return invalid("a version's schema is not listed");
  SHOAL_TRY(read_model(in, store));
  if (in.hasWantedReplication()) store.wanted_replication = read_replication(in.getWantedReplication());
  if (in.hasOtherReplication()) store.other_replication = read_replication(in.getOtherReplication());
  if (in.hasPending()) {
    const auto pending = in.getPending();
    store.pending = {pending.getPush(), pending.getCoordinator(), read_version(pending.getVersion()),
                     read_replication(pending.getReplication())};
    SHOAL_TRY(ring.check(store.pending->replication));
  }
  return store;
}

Ring read_unchecked_ring(wire::Ring::Reader in) {
  Ring ring{.owners = from_list<std::vector<NodeId>>(in.getOwners())};
  for (const auto node : in.getNodes()) ring.nodes[node.getId()] = node.getZone();
  read_proximity(in.getZones(), ring);
  return ring;
}

void write_rebalance(wire::Rebalance::Builder out, const Rebalance& rebalance) {
  out.setId(rebalance.id);
  out.setRevision(rebalance.revision);
  write_ring(out.initFuture(), rebalance.future);
  out.setLost(as_list(std::vector(rebalance.lost.begin(), rebalance.lost.end())));
  out.setGivenUp(as_list(std::vector(rebalance.given_up.begin(), rebalance.given_up.end())));
  out.setRate(rebalance.rate);
  out.setBatchPartitions(rebalance.batch_partitions);
  out.setPaused(rebalance.paused);
  out.setAborting(rebalance.aborting);
  out.setMoved(rebalance.moved);
  if (!rebalance.batch) return;
  auto batch = out.initBatch();
  batch.setBegun(rebalance.batch->begun);
  write_ring(batch.initOther(), rebalance.batch->other);
  batch.setStage(static_cast<std::uint8_t>(rebalance.batch->stage));
}

Result<Rebalance> read_rebalance(wire::Rebalance::Reader in, const Ring& ring) {
  Rebalance rebalance{in.getId(),
                      in.getRevision(),
                      read_unchecked_ring(in.getFuture()),
                      from_list<std::set<NodeId>>(in.getLost()),
                      from_list<std::set<NodeId>>(in.getGivenUp()),
                      in.getRate(),
                      in.getBatchPartitions(),
                      in.getPaused(),
                      in.getAborting(),
                      in.getMoved()};
  if (in.hasBatch()) {
    rebalance.batch = {in.getBatch().getBegun(), read_unchecked_ring(in.getBatch().getOther()),
                       static_cast<Rebalance::Batch::Stage>(in.getBatch().getStage())};
  }
  const auto is_within = [&](const Ring& other) {
    return !other.nodes.empty() && std::ranges::all_of(other.nodes, [&](const auto& node) {
      return ring.nodes.contains(node.first);
    });
  };
  const auto is_whole = [&](const Ring& other) {
    return other.partitions() == ring.partitions() && other.check();
  };
  if (!is_within(rebalance.future) || !(rebalance.future.owners.empty() || is_whole(rebalance.future)) ||
      (rebalance.batch && !(is_within(rebalance.batch->other) && is_whole(rebalance.batch->other))))
    return invalid("the rebalance does not fit the ring");
  return rebalance;
}

void write_membership(wire::Catalog::Builder out, const Catalog& catalog) {
  fill_list(out.initAddresses(catalog.addresses.size()), catalog.addresses,
            [](auto member, const auto& entry) {
              member.setId(entry.first);
              member.setAddress(entry.second);
            });
  out.setRemoved(as_list(std::vector(catalog.removed.begin(), catalog.removed.end())));
  out.setPlaced(catalog.placed);
  if (catalog.rebalance) write_rebalance(out.initRebalance(), *catalog.rebalance);
  if (catalog.rebalance_failure) write_failure(out.initRebalanceFailure(), *catalog.rebalance_failure);
}

Result<> read_membership(wire::Catalog::Reader in, Catalog& catalog) {
  for (const auto member : in.getAddresses()) catalog.addresses[member.getId()] = member.getAddress();
  catalog.removed = from_list<std::set<NodeId>>(in.getRemoved());
  catalog.placed = in.getPlaced();
  if (in.hasRebalanceFailure()) catalog.rebalance_failure = read_failure(in.getRebalanceFailure());
  if (!in.hasRebalance()) return {};
  SHOAL_LET(rebalance, read_rebalance(in.getRebalance(), catalog.ring));
  catalog.rebalance = std::move(rebalance);
  return {};
}

}  // namespace

void write_catalog(wire::Catalog::Builder out, const Catalog& catalog) {
  out.setOrigin(catalog.origin);
  out.setEpoch(catalog.epoch);
  write_ring(out.initRing(), catalog.ring);
  fill_list(out.initDisks(catalog.incarnations.size()), catalog.incarnations,
            [&](auto disk, const auto& entry) {
              disk.setNode(entry.first);
              disk.setIncarnation(entry.second);
              if (catalog.admissions.contains(entry.first))
                disk.setAdmitted(catalog.admissions.at(entry.first));
            });
  write_membership(out, catalog);
  out.setVoters(as_list(catalog.voters));
  out.setFormerVoters(as_list(catalog.former_voters));
  fill_list(out.initStores(catalog.stores.size()), catalog.stores, write_store);
  fill_list(out.initDocuments(catalog.documents.size()), catalog.documents,
            [](auto document, const auto& entry) {
              document.setName(entry.first);
              document.setRevision(entry.second.revision);
              document.setContent(as_data(entry.second.content));
            });
  if (const auto& copies = catalog.discarded_copies; !copies.empty())
    fill_list(out.initDiscardedCopies(copies.size()), copies, write_device_copy);
  fill_list(out.initReceipts(catalog.receipts.size()), catalog.receipts, [](auto entry, const auto& receipt) {
    entry.setChange(receipt.change);
    entry.setVersion(receipt.version);
  });
}

Result<CatalogPointer> read_catalog(wire::Catalog::Reader in) {
  SHOAL_LET(ring, read_ring(in.getRing()));
  Catalog catalog{.origin = in.getOrigin(),
                  .epoch = in.getEpoch(),
                  .ring = std::move(ring),
                  .voters = from_list<std::vector<NodeId>>(in.getVoters()),
                  .former_voters = from_list<std::vector<NodeId>>(in.getFormerVoters())};
  if (catalog.voters.empty()) return invalid("the catalog has no voters");
  SHOAL_TRY(read_membership(in, catalog));
  for (const auto disk : in.getDisks()) {
    catalog.incarnations[disk.getNode()] = disk.getIncarnation();
    catalog.admissions[disk.getNode()] = disk.getAdmitted();
  }
  for (const auto document : in.getDocuments())
    catalog.documents[document.getName()] = {document.getRevision(),
                                             std::string(as_view(document.getContent()))};
  for (const auto entry : in.getStores()) {
    const std::string name = entry.getName();
    SHOAL_TRY(check_store_name(name));
    auto store = read_store(entry, catalog.ring);
    if (!store) return store.error().at("store " + name);
    catalog.stores.emplace(name, *std::move(store));
  }
  for (const auto copy : in.getDiscardedCopies())
    catalog.discarded_copies.push_back(
        {copy.getDevice(), copy.getGroup(), copy.getFolder(), copy.getMover()});
  for (const auto receipt : in.getReceipts())
    catalog.receipts.push_back({receipt.getChange(), receipt.getVersion()});
  catalog.place_stores();
  return std::make_shared<const Catalog>(std::move(catalog));
}

void write_ring(wire::Ring::Builder out, const Ring& ring) {
  fill_list(out.initNodes(ring.nodes.size()), ring.nodes, [](auto node, const auto& entry) {
    node.setId(entry.first);
    node.setZone(entry.second);
  });
  out.setOwners(as_list(ring.owners));
  write_proximity(out.initZones(ring.proximity.size()), ring);
}

Result<Ring> read_ring(wire::Ring::Reader in) {
  Ring ring = read_unchecked_ring(in);
  SHOAL_TRY(ring.check());
  return ring;
}

void write_proximity(capnp::List<wire::Ring::Zone>::Builder out, const Ring& ring) {
  fill_list(out, ring.proximity, [](auto zone, const auto& entry) {
    zone.setName(entry.first);
    auto names = zone.initProximity(entry.second.size());
    for (unsigned index = 0; index < names.size(); ++index) names.set(index, entry.second[index]);
  });
}

void read_proximity(capnp::List<wire::Ring::Zone>::Reader in, Ring& ring) {
  ring.proximity.clear();
  for (const auto zone : in)
    ring.proximity[zone.getName()] = from_list<std::vector<std::string>>(zone.getProximity());
}

void write_replication(wire::Replication::Builder out, const Replication& replication) {
  out.setCount(replication.count);
  fill_list(out.initZones(replication.zones.size()), replication.zones, [](auto share, const auto& entry) {
    share.setZone(entry.first);
    share.setCount(entry.second);
  });
}

Replication read_replication(wire::Replication::Reader in) {
  Replication replication{.count = in.getCount()};
  for (const auto share : in.getZones()) replication.zones[share.getZone()] = share.getCount();
  return replication;
}

void write_quorum(wire::Quorum::Builder out, QuorumSize quorum) {
  out.setReplicas(quorum.replicas);
  out.setZones(quorum.zones);
}

QuorumSize read_quorum(wire::Quorum::Reader in) {
  return {in.getReplicas(), in.getZones()};
}

std::uint8_t form_bits(const std::set<FormKind>& forms) {
  unsigned bits = 0;
  for (const FormKind kind : forms) bits |= 1U << static_cast<unsigned>(kind);
  return bits;
}

std::set<FormKind> read_form_bits(std::uint8_t bits) {
  std::set<FormKind> forms;
  for (const FormKind kind : {FormKind::lookup, FormKind::search, FormKind::columns}) {
    if ((bits >> static_cast<unsigned>(kind) & 1) != 0) forms.insert(kind);
  }
  return forms;
}

void write_form(wire::Store::Form::Builder out, const Form& form) {
  out.setLayout(static_cast<std::uint8_t>(form.layout));
  out.setBuild(form.build);
  out.setBytes(form.bytes);
}

Form read_form(wire::Store::Form::Reader in) {
  return {static_cast<BuildLayout>(in.getLayout()), in.getBuild(), in.getBytes()};
}

void write_version(wire::Store::Version::Builder out, const Version& version) {
  out.setNumber(version.number);
  out.setBuild(version.build);
  out.setRecords(version.records);
  out.setBytes(version.bytes);
  out.setCreated(version.created);
  out.setWasLive(version.was_live);
  out.setLayout(static_cast<std::uint8_t>(version.layout));
  out.setGeneration(version.generation);
  out.setSchema(version.schema);
  out.setAsOf(version.as_of);
  if (version.retirement || (!version.forms.empty() && version.forms != std::vector{version.pushed_form()}))
    fill_list(out.initForms(version.forms.size()), version.forms, write_form);
  if (version.retirement) write_retirement(out.initRetirement(), *version.retirement);
}

Version read_version(wire::Store::Version::Reader in) {
  Version version{in.getNumber(),
                  in.getBuild(),
                  in.getRecords(),
                  in.getBytes(),
                  in.getCreated(),
                  in.getWasLive(),
                  static_cast<BuildLayout>(in.getLayout()),
                  in.getGeneration(),
                  in.getSchema(),
                  in.getAsOf()};
  for (const auto form : in.getForms()) version.forms.push_back(read_form(form));
  if (in.hasRetirement()) {
    version.retirement = read_retirement(in.getRetirement());
  } else if (version.forms.empty()) {
    version.forms = {version.pushed_form()};
  }
  return version;
}

}  // namespace shoal
