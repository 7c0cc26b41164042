#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/kit/condition.hpp"
#include "actors/kit/lists.hpp"
#include "actors/replication/key_eraser.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/replication/protocols.hpp"
#include "actors/replication/pushed_records.hpp"
#include "actors/routing/state_page.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/base/packed_strings.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

constexpr std::size_t states_bytes_max = std::size_t{120} << 20;
constexpr std::size_t page_bytes_max = std::size_t{1} << 20;
constexpr std::size_t page_keys_max = 8192;
/// Bounds the time that a page takes when most keys are left out.
constexpr std::size_t page_visits_max = 100'000;

std::size_t listed_bytes(const PackedStrings& strings) {
  return strings.bytes().size() + strings.size() * sizeof(std::uint32_t);
}

void write_packed(wire::Packed::Builder out, const PackedStrings& strings) {
  out.setSizes(as_list(strings.sizes()));
  out.setBytes(as_data(strings.bytes()));
}

/// Where a scan must not go: it would miss keys, or give ones that may have been deleted long ago.
RingSet untrusted(const Ledger& ledger) {
  RingSet ranges = ledger.holes;
  for (std::uint32_t partition = 0; partition < ledger.partitions.size(); ++partition) {
    if (ledger.is_doubted(partition)) ranges.add(ledger.gaps_in(partition));
  }
  return ranges;
}

Error being_refilled() {
  return make_error(ErrorCode::unavailable, "it is being refilled");
}

Result<> check_knows_merges(const LocalReplica& replica, wire::ReplicaRoute::Reader route) {
  if (route.getKnowsMerges() || !replica.data->ledger()->has_merges()) return {};
  return invalid("it keeps merges field by field, which needs a newer release of Shoal to read");
}

/// The work of one ReadStates. Where each version has its own writes, a pushed record is sent as the state of
/// a key that has none. In a hybrid store it is sent beside the state, and is left out if it cannot be read.
class StatesRead {
 public:
  StatesRead(const NodeContext& node, const LocalReplica& replica, wire::ReadStates::Reader request,
             UnixMs time)
      : node_(node),
        replica_(replica),
        request_(request),
        time_(time),
        are_per_version_(replica.store->live != 0 &&
                         !shares_writes(replica.store->find_version(replica.store->live))),
        version_(replica.store->find_version(are_per_version_ ? replica.store->live : request.getVersion())),
        pushed_(node) {}

  Result<> read_states() {
    // Before the states are read, since a partition may be filled meanwhile.
    unfilled_ = replica_.unfilled(node_.settings.id);
    const auto ledger = replica_.data->ledger();
    Keys keys;
    SHOAL_TRY(unpack_keys(request_.getKeys(), keys));
    std::vector<KeyDigest> digests(keys.size());
    digests_of(keys, digests);
    bytes_max_ =
        keys.size() > 1 ? std::min(states_bytes_max, node_.memory->read_bytes_max()) : states_bytes_max;
    for (const KeyDigest& digest : digests) {
      if (ledger->holes.empty()) break;
      if (ledger->partitions[digest.partition(replica_.partitions())].filled &&
          ledger->holes.contains(digest.ring))
        return replica_.in_hole();
    }
    const bool is_bare = request_.getBare();
    states_.reserve(keys.size(), usual_state_bytes);
    const auto take = [&](std::size_t place, std::string_view state) -> Result<> {
      // The reader would merge in what may have been deleted long ago, and pass it on.
      if (ledger->doubts(digests[place].partition(replica_.partitions()), digests[place].ring)) state = {};
      SHOAL_LET(is_wanted, wants_pushed(place, state));
      if (is_wanted) {
        pushed_places_.push_back(place);
        pushed_keys_.push_back(keys[place]);
        pushed_digests_.push_back(digests[place]);
      }
      return is_bare ? add_bare(state) : add(state);
    };
    SHOAL_TRY(replica_.data->read_many(keys, digests, take));
    if (!pushed_places_.empty()) name_ = name_of_version(replica_, version_->number);
    return {};
  }

  bool must_borrow() const {
    return are_per_version_ && !pushed_places_.empty() && version_->is_only_on_device();
  }

  Task<Result<>> borrow_pushed(Actor& actor, Time deadline) {
    return pushed_.borrow(actor, *name_, replica_.partitions(), pushed_keys_, pushed_digests_, deadline);
  }

  Result<> read_pushed() {
    if (pushed_places_.empty()) return {};
    auto outcome = pushed_.read(*name_, pushed_keys_, pushed_digests_);
    if (are_per_version_)
      return outcome && !pushed_.refusals.empty() ? pushed_.refusals.begin()->second : outcome;
    if (!outcome || listed_bytes(states_) + packed_bytes(pushed_.values) > bytes_max_) pushed_places_.clear();
    return {};
  }

  Answer<wire::ReadStates> answer() {
    if (are_per_version_ && !pushed_places_.empty()) SHOAL_TRY(add_pushed_as_states());
    const bool sends_pushed = !are_per_version_ && !pushed_places_.empty();
    const auto fill = [&](wire::ReadStates::Reply::Builder out) {
      write_packed(out.initStates(), states_);
      out.setUnfilled(as_list(unfilled_));
      out.setNowUnixMs(time_);
      if (sends_pushed) write_pushed(out);
    };
    return Message<wire::ReadStates::Reply>::build(
        fill,
        listed_bytes(states_) + 128 + (sends_pushed ? packed_bytes(pushed_.values) + 5 * states_.size() : 0));
  }

 private:
  Result<bool> wants_pushed(std::uint32_t place, std::string_view state) const {
    // Every replica has the same pushed records, so a read that only learns what to replace needs none.
    if (version_ == nullptr || request_.getBare()) return false;
    if (are_per_version_) return state.empty();
    if (place >= request_.getWantsPushed().size() || !request_.getWantsPushed()[place]) return false;
    if (state.empty()) return true;
    SHOAL_LET(role, role_of_pushed(state, replica_.visibility(version_->number, time_)));
    return role != PushedRole::hidden;
  }

  Result<> add(std::string_view state) {
    if (listed_bytes(states_) + state.size() > bytes_max_) return too_many_value_bytes();
    states_.add(state);
    return {};
  }

  Result<> add_bare(std::string_view state) {
    SHOAL_TRY(decoded_.assign(state));
    for (Sibling& sibling : decoded_.siblings) {
      if (sibling.value) sibling.value = "";
    }
    states_.add_written([&](std::string& out) { decoded_.append_encoded(out); });
    return listed_bytes(states_) > bytes_max_ ? too_many_value_bytes() : Result<>();
  }

  FoundValues records() const {
    FoundValues all(states_.size());
    for (std::size_t index = 0; index < pushed_places_.size(); ++index)
      all[pushed_places_[index]] = pushed_.values[index];
    return all;
  }

  Result<> add_pushed_as_states() {
    const FoundValues pushed = records();
    const PackedStrings written = std::exchange(states_, {});
    const Keys stored = written.views();
    for (std::size_t place = 0; place < stored.size(); ++place)
      SHOAL_TRY(pushed[place] ? add(state_of_pushed(*pushed[place])) : add(stored[place]));
    return {};
  }

  void write_pushed(wire::ReadStates::Reply::Builder out) const {
    pack(out.initPushed(), records());
    auto known = out.initKnowsPushed(states_.size());
    for (std::size_t index = 0; index < pushed_places_.size(); ++index) {
      known.set(pushed_places_[index],
                !pushed_.refusals.contains(pushed_digests_[index].partition(replica_.partitions())));
    }
  }

  const NodeContext& node_;
  const LocalReplica& replica_;
  wire::ReadStates::Reader request_;
  UnixMs time_;
  bool are_per_version_;
  /// Null if no pushed record is wanted.
  const Version* version_;
  std::vector<std::uint32_t> unfilled_;
  std::size_t bytes_max_ = 0;
  PackedStrings states_;
  KeyState decoded_;

  Message<wire::VersionName> name_;
  std::vector<std::uint32_t> pushed_places_;
  Keys pushed_keys_;
  std::vector<KeyDigest> pushed_digests_;
  PushedRecords pushed_;
};

class Reader final : public StateReader {
 public:
  explicit Reader(const NodeContext& node) : node_(node) {}

  Reply<wire::ReadStates> handle(Message<wire::ReadStates> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    // It may have missed a swap.
    if (request->getVersion() != 0 && now() > node_.awake_until.load())
      co_return make_error(ErrorCode::unavailable, "it is catching up after a pause");
    SHOAL_CO_TRY(check_knows_merges(replica, request->getRoute()));
    StatesRead read(node_, replica, *request, environment().unix_ms());
    SHOAL_CO_TRY(read.read_states());
    if (read.must_borrow()) {
      SHOAL_CO_TRY(co_await read.borrow_pushed(*this, shortly_before(deadline, now())));
    } else {
      SHOAL_CO_TRY(read.read_pushed());
    }
    co_return read.answer();
  }

  Reply<wire::ReadRange> handle(Message<wire::ReadRange> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    const auto turn = co_await scanning_.take();
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    SHOAL_CO_TRY(check_knows_merges(replica, request->getRoute()));
    auto page = co_await blocking(Workload::bulk, [&] { return read_range(replica, *request); });
    co_return page;
  }

  Reply<wire::ReadLedger> handle(Message<wire::ReadLedger> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    ++replica.data->peers_ledger_reads;
    const auto ledger = replica.data->ledger();
    co_return Message<wire::ReadLedger::Reply>::build([&](wire::ReadLedger::Reply::Builder out) {
      const unsigned count = ledger->partitions.size();
      auto hashes = out.initHashes(count);
      auto states = out.initStates(count);
      auto records = out.initRecords(count);
      auto bytes = out.initBytes(count);
      auto filled = out.initFilled(count);
      RingSet holes;
      std::vector<std::uint32_t> doubted;
      for (unsigned index = 0; index < count; ++index) {
        const Ledger::Share& share = ledger->partitions[index];
        hashes.set(index, share.sums.hash);
        states.set(index, share.sums.states);
        records.set(index, share.sums.records);
        bytes.set(index, share.sums.bytes);
        filled.set(index, ledger->is_whole(index));
        if (share.filled && !ledger->holes.empty()) holes.add(ledger->gaps_in(index));
        if (ledger->is_doubted(index)) doubted.push_back(index);
      }
      out.setHoles(as_list(holes.ends()));
      out.setDoubted(as_list(doubted));
      out.setWriter(ledger->last_dot.writer);
      out.setOwed(as_list(owed_nodes()));
    });
  }

  Reply<wire::ReadBranches> handle(Message<wire::ReadBranches> request, Time deadline) override {
    if (request->getFirst() > request->getLast()) co_return invalid("the range is empty");
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    const auto branches = RingRange{request->getFirst(), request->getLast()}.split(merkle_branches);
    const auto turn = co_await scanning_.take();
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    SHOAL_CO_LET(sums, co_await blocking(Workload::bulk, [&] { return replica.data->summarise(branches); }));
    co_return Message<wire::ReadBranches::Reply>::build([&](wire::ReadBranches::Reply::Builder out) {
      auto hashes = out.initHashes(sums.size());
      auto states = out.initStates(sums.size());
      for (unsigned index = 0; index < sums.size(); ++index) {
        hashes.set(index, sums[index].hash);
        states.set(index, sums[index].states);
      }
    });
  }

 private:
  /// Until the hints have been counted, there may be some for any node.
  std::vector<NodeId> owed_nodes() const {
    if (const auto owed = node_.owed.get()) return *owed;
    std::vector<NodeId> all;
    for (const auto peers = node_.peers.get(); const auto& entry : *peers) all.push_back(entry.first);
    return all;
  }

  Answer<wire::ReadRange> read_range(const LocalReplica& replica, wire::ReadRange::Reader request) {
    const auto unfilled = replica.unfilled(node_.settings.id);
    const auto ledger = replica.data->ledger();
    auto known = from_list<std::vector<std::uint64_t>>(request.getKnown());
    std::ranges::sort(known);
    const UnixMs time = environment().unix_ms();
    const UnixMs horizon = reclaim_horizon(*replica.store);
    const auto is_wanted = [&](std::string_view key, std::string_view state) {
      if (!request.getReclaimable())
        return known.empty() || !std::ranges::binary_search(known, fingerprint(key, state));
      const auto decoded = KeyState::decode(state);
      return decoded && (horizon != 0 ? decoded->is_absorbed(horizon, time) : decoded->is_reclaimable(time));
    };
    PackedStrings keys;
    PackedStrings states;
    std::string resume;
    bool is_cut_short = false;
    std::size_t visits = 0;
    const auto visit = [&](std::string_view key, std::uint32_t /*ring*/, std::string_view state) {
      is_cut_short = listed_bytes(keys) + listed_bytes(states) >= page_bytes_max ||
                     keys.size() >= page_keys_max || ++visits > page_visits_max;
      if (is_cut_short) return false;
      resume.assign(key).push_back('\0');
      if (!is_wanted(key, state)) return true;
      keys.add(key);
      states.add(state);
      return true;
    };
    const auto from =
        std::max(ReplicaData::Bookmark{request.getFirst()}, bookmark_of(as_view(request.getResume())));
    const RingRange asked{from.ring, request.getLast()};
    const RingSet shunned =
        request.getDespiteGaps() || asked.first > asked.last ? RingSet() : untrusted(*ledger).within(asked);
    if (shunned.empty()) {
      SHOAL_TRY(replica.data->scan(from, asked.last, visit));
    } else {
      const std::uint32_t edge = shunned.ranges().front().first;
      if (edge > asked.first) SHOAL_TRY(replica.data->scan(from, edge - 1, visit));
      if (resume.empty()) return ledger->holes.contains(edge) ? replica.in_hole() : being_refilled();
      is_cut_short = true;
    }
    const auto fill = [&](wire::ReadRange::Reply::Builder out) {
      write_packed(out.initKeys(), keys);
      write_packed(out.initStates(), states);
      if (is_cut_short) out.setResume(as_data(resume));
      out.setUnfilled(as_list(unfilled));
      out.setNowUnixMs(time);
    };
    return Message<wire::ReadRange::Reply>::build(fill, listed_bytes(keys) + listed_bytes(states) + 256);
  }

  const NodeContext& node_;
  Semaphore scanning_{*this, 2};
};

}  // namespace

std::unique_ptr<StateReader> make_state_reader(const NodeContext& node) {
  return std::make_unique<Reader>(node);
}

}  // namespace shoal
