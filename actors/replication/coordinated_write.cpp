#include "actors/replication/coordinated_write.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/searchable_rules.hpp"
#include "actors/catalog/write_pause.hpp"
#include "actors/replication/pushed_records.hpp"
#include "actors/routing/write_request.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

constexpr std::size_t state_envelope_bytes = key_bytes_max + copy_overhead_bytes;

std::optional<PushedBase> base_of(const Store& store) {
  if (!store.is_hybrid()) return std::nullopt;
  PushedBase base{.version = store.live,
                  .shown_from = store.writes_shown_from(store.find_version(store.live)),
                  .written_min = store.pending ? store.pending->version.as_of : 0,
                  .absorbed = store.writable->absorbed};
  base.written_min = std::max(base.written_min, base.absorbed);
  for (const Version& version : store.versions) base.written_min = std::max(base.written_min, version.as_of);
  return base;
}

}  // namespace

CoordinatedWrite::CoordinatedWrite(const NodeContext& node, Message<wire::Coordinate> request,
                                   WritableStore store)
    : request(std::move(request)),
      store(std::move(store)),
      awaits_all(this->store.store->has_writes_per_version()),
      node_(node),
      base_(base_of(*this->store.store)) {}

Result<std::shared_ptr<CoordinatedWrite>> CoordinatedWrite::prepare(Actor& actor, const NodeContext& node,
                                                                    const Message<wire::Coordinate>& request,
                                                                    const LocalReplica& replica) {
  auto write = std::make_shared<CoordinatedWrite>(node, request, replica);
  // It may have missed a version, and would then put the write on the one before.
  if (write->base_ && actor.now() > node.awake_until.load())
    return make_error(ErrorCode::unavailable, "it is catching up after a pause");
  if (replica.store->is_flat()) return is_flat(replica.name);
  SHOAL_TRY(check_takes_writes(*replica.catalog, replica.name, *replica.store));
  SHOAL_LET(keys, check_write(request->getWrite()));
  SHOAL_LET(reads, replica.reads(request->getWrite().getReads()));
  SHOAL_LET(writes, replica.writes(request->getWrite().getWrites()));
  write->keys = std::move(keys);
  write->reads = reads;
  write->writes = writes;
  write->time_ = actor.environment().unix_ms();
  write->digests_.resize(write->keys.size());
  digests_of(write->keys, write->digests_);

  const auto ledger = replica.data->ledger();
  for (std::size_t place = 0; place < write->keys.size(); ++place) {
    const std::uint32_t partition = write->partition_of(place);
    if (!replica.is_replica(node.settings.id, partition)) return invalid("the node is no replica of the key");
    if (!ledger->partitions[partition].filled)
      return make_error(ErrorCode::unavailable, "it is being refilled");
  }
  const auto is_in_hole = [&](const KeyDigest& digest) { return ledger->holes.contains(digest.ring); };
  if (!ledger->holes.empty() && std::ranges::any_of(write->digests_, is_in_hole)) return replica.in_hole();
  // An update with a context or a transform is alone.
  if (write->keys.size() == 1) {
    KeyUpdate& update = write->update_;
    SHOAL_TRY(read_update(request->getWrite().getUpdates()[0], replica, *node.settings.extensions,
                          write->time_, update));
    write->depends_on_read = update.conditional || update.transform != nullptr;
    write->needs_values = update.needs_values();
  }
  return write;
}

Result<> CoordinatedWrite::admit() {
  SHOAL_TRY(LocalReplica::find(node_, request->getRoute()));
  return {};
}

Result<> CoordinatedWrite::apply(ReplicaData::Transaction& transaction) {
  transaction.note_fence(request->getRoute().getFence());
  // All are read and worked out before any is changed, so that a failure changes none.
  SHOAL_LET(edits, transaction.edit(keys, digests_));
  // Where each version has its own writes, a pushed record is the state that a key begins with.
  std::vector<std::uint32_t> unwritten;
  for (std::uint32_t place = 0; !base_ && store.store->live != 0 && place < keys.size(); ++place) {
    if (edits[place]->state().empty()) unwritten.push_back(place);
  }
  SHOAL_LET(pushed, read_live_records(node_, store, keys, unwritten));
  const UpdateStamp stamp{{request->getLane(), request->getSequence(), request->getAttempt()},
                          time_,
                          store.settings().last_write_wins,
                          &transaction.last_dot(),
                          base_};
  encoded_.reserve(keys.size(), usual_state_bytes);
  sums_.reserve(keys.size());
  const Keys heard = peers_states.views();
  const auto updates = request->getWrite().getUpdates();
  for (std::size_t place = 0; place < keys.size(); ++place) {
    SHOAL_TRY(read_update(updates[place], store, *node_.settings.extensions, time_, update_));
    const std::string_view peers_state = heard.empty() ? std::string_view() : heard[place];
    const auto applied = pushed[place] ? apply_to(place, state_of_pushed(*pushed[place]), peers_state, stamp)
                                       : apply_to(place, edits[place]->state(), peers_state, stamp);
    if (!applied) return about_key(applied.error(), keys[place]);
  }
  states = encoded_.views();
  for (std::size_t place = 0; place < keys.size(); ++place)
    ReplicaData::Transaction::set(*edits[place], states[place], sums_[place]);
  return {};
}

Result<> CoordinatedWrite::apply_to(std::size_t place, std::string_view stored, std::string_view peers_state,
                                    UpdateStamp stamp) {
  SHOAL_TRY(state_.assign(stored));
  SHOAL_TRY(seen_.assign(peers_state));
  // Values that were left out of the read must not be stored, so it is used only if they will be replaced.
  if (!is_bare || !state_.has_applied(stamp.request)) {
    if (is_bare && seen_.has_applied(stamp.request))
      return make_error(ErrorCode::timeout, "a later attempt has overtaken this one");
    if (!seen_.siblings.empty()) state_.merge(seen_);
  }
  const bool is_repeat = state_.has_applied(stamp.request);
  std::optional<std::string> record;
  if (stamp.base && update_.transform != nullptr) {
    SHOAL_LET(role, role_of_pushed(state_, stamp.visibility()));
    if (role != PushedRole::hidden) {
      SHOAL_LET(records, read_live_records(node_, store, {keys[place]}, {0}));
      stamp.base->record = record = std::move(records.front());
    }
  }
  std::string scratch;
  SHOAL_TRY(apply_update(state_, update_, stamp, scratch));
  if (update_.transform != nullptr) {
    SHOAL_LET(result, transform_result(state_, stamp));
    made = std::move(result);
  }
  const std::size_t bytes = encoded_.add_written([&](std::string& out) { state_.append_encoded(out); });
  sums_.push_back(KeySums::of(
      keys[place], std::string_view(encoded_.bytes()).substr(encoded_.bytes().size() - bytes), state_));
  return is_repeat || bytes <= stored.size() ? Result<>() : check_growth(bytes);
}

/// A state goes to its other replicas in one message, so it may not outgrow what one request may take. One
/// that is larger already can still be replaced or deleted.
Result<> CoordinatedWrite::check_growth(std::size_t bytes) const {
  const std::uint64_t bytes_max =
      std::min<std::uint64_t>(2 * node_.memory->input()->limit(), message_bytes_max - state_envelope_bytes);
  if (bytes <= bytes_max || store.replicas(0).size() == 1) return {};
  return make_error(
      ErrorCode::too_large,
      "its values would take {}, which is more than the {} that the node copies to another "
      "at once. Store less under one key, or raise the setting memory in the node's configuration.",
      format_size(bytes), format_size(bytes_max));
}

}  // namespace shoal
