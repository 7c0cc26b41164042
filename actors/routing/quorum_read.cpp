#include "actors/routing/quorum_read.hpp"

#include <shoal/errors.hpp>
#include "actors/routing/state_page.hpp"

namespace shoal {
namespace {

constexpr Duration repair_wait = 500ms;

using Unfilled = capnp::List<std::uint32_t>::Reader;

/// Replicas that differ over a pushed record are healed from the pushed files. Stored as a write, one
/// replica's fault would hide the right record on the others for good.
bool is_written(std::string_view state) {
  const auto decoded = KeyState::decode(state);
  return decoded && !is_only_pushed(*decoded);
}

}  // namespace

Result<> MergedStates::add(std::size_t index, std::string_view state) {
  std::string_view& held = states_[index];
  if (held.empty()) held = state;
  if (state.empty() || held.data() == state.data() || held == state) return {};
  SHOAL_LET(merged, KeyState::decode(held));
  SHOAL_LET(other, KeyState::decode(state));
  merged.merge(other);
  held = merged_.emplace_back(merged.encode());
  return {};
}

QuorumRead::QuorumRead(Actor& actor, ClusterView& view, const WritableStore& store, const Keys& keys)
    : actor_(actor),
      view_(view),
      store_(store),
      keys_(keys),
      tracker_(view, store, store.partitions_of(keys)),
      merged_(keys.size()) {}

Task<Result<>> QuorumRead::ask(QuorumSize need, bool bare, Time deadline) {
  return ask(need, bare, ReadTerms{store_.store->id, {HedgePolicy::When::off}, ReadKind::lookup, deadline});
}

Task<Result<>> QuorumRead::ask(QuorumSize need, bool bare, ReadTerms terms) {
  const QuorumTracker::Make make = [this, bare, need](const QuorumTracker::Batch& batch, ReadStamp stamp) {
    const Keys keys = pick(keys_, batch.items);
    const auto fill = [&](wire::ReadStates::Builder out) {
      pack(out.initKeys(), keys);
      out.setBare(bare);
      if (pushed_version_ != 0) ask_for_pushed(out, batch, need);
      stamp.write(out.getRoute());
    };
    return make_request(store_.request<wire::ReadStates>(fill, packed_bytes(keys)));
  };
  const QuorumTracker::Take take = [this](const QuorumTracker::Batch& batch,
                                          const AnyMessage& answer) -> Result<Unfilled> {
    const auto reply = with_type<wire::ReadStates::Reply>(answer);
    Keys states;
    SHOAL_TRY(unpack_states(reply->getStates(), batch.items.size(), states));
    const Heard& heard = heard_.emplace_back(
        Heard{reply, static_cast<std::size_t>(&batch - tracker_.batches().data()), std::move(states)});
    for (std::size_t place = 0; place < heard.states.size(); ++place)
      SHOAL_TRY(merged_.add(batch.items[place], heard.states[place]));
    if (pushed_version_ != 0 && reply->hasPushed()) SHOAL_TRY(take_pushed(*reply, batch));
    time_ = std::max(time_, reply->getNowUnixMs());
    return reply->getUnfilled();
  };
  auto asked = co_await tracker_.run(actor_, need, terms, make, take);
  co_return asked;
}

void QuorumRead::want_pushed(std::uint64_t version) {
  pushed_version_ = version;
  pushed_.resize(keys_.size());
  asked_.resize(keys_.size());
}

/// The first replica is asked, and so is any that stands in for one that is late or has failed.
void QuorumRead::ask_for_pushed(wire::ReadStates::Builder out, const ReadBatch& batch, QuorumSize need) {
  out.setVersion(pushed_version_);
  auto wanted = out.initWantsPushed(batch.items.size());
  for (unsigned place = 0; place < batch.items.size(); ++place) {
    const std::uint32_t item = batch.items[place];
    const unsigned earlier = asked_[item]++;
    wanted.set(place, !pushed_[item] && (earlier == 0 || earlier >= need.replicas));
  }
}

Result<> QuorumRead::take_pushed(wire::ReadStates::Reply::Reader reply, const ReadBatch& batch) {
  FoundValues records;
  SHOAL_TRY(unpack_values(reply.getPushed(), batch.items.size(), records));
  const auto known = reply.getKnowsPushed();
  for (unsigned place = 0; place < std::min<std::size_t>(known.size(), records.size()); ++place) {
    if (known[place]) pushed_[batch.items[place]].emplace(records[place]);
  }
  return {};
}

Task<> QuorumRead::repair(Time deadline) {
  if (heard_.size() < 2) co_return;
  Answers answers(actor_);
  for (const Heard& heard : heard_) {
    const QuorumTracker::Batch& batch = tracker_.batches()[heard.batch];
    std::vector<std::uint32_t> behind;
    for (std::size_t place = 0; place < batch.items.size(); ++place) {
      const std::string_view merged = states()[batch.items[place]];
      if (heard.states[place] != merged && is_written(merged)) behind.push_back(batch.items[place]);
    }
    if (behind.empty()) continue;
    answers.ask(0, view_.mailbox(batch.node),
                store_.merge_request(pick(keys_, behind), pick(states(), behind)),
                std::min(deadline, actor_.now() + repair_wait));
  }
  while (answers.left() > 0) (void)co_await answers;
}

namespace {

/// Pages from several replicas end at different keys. Only what all of them have got past is whole.
Result<MergedPage> merge_pages(const std::vector<StatePage>& pages) {
  MergedPage merged;
  for (const StatePage& page : pages) {
    merged.time = std::max(merged.time, page.reply->getNowUnixMs());
    if (!page.resume().empty() &&
        (merged.resume.empty() || bookmark_of(page.resume()) < bookmark_of(merged.resume)))
      merged.resume = page.resume();
  }
  const ReplicaData::Bookmark end = bookmark_of(merged.resume);
  std::map<ReplicaData::Bookmark, std::size_t> places;
  std::size_t count = 0;
  for (const StatePage& page : pages) count += page.keys.size();
  MergedStates states(count);
  for (const StatePage& page : pages) {
    for (std::size_t index = 0; index < page.keys.size(); ++index) {
      auto after = ReplicaData::Bookmark::after(page.keys[index]);
      if (!merged.resume.empty() && after > end) break;
      SHOAL_TRY(
          states.add(places.emplace(std::move(after), places.size()).first->second, page.states[index]));
    }
  }
  for (const auto& [after, place] : places) {
    merged.keys.push_back(after.key.substr(0, after.key.size() - 1));
    merged.states.emplace_back(states.states()[place]);
  }
  return merged;
}

}  // namespace

Task<Result<MergedPage>> read_merged_page(Actor& actor, ClusterView& view, WritableStore store,
                                          std::uint32_t partition, std::string_view resume,
                                          const ReadTerms& terms) {
  SHOAL_CO_LET(need, store.reads({}));
  const RingRange range = RingRange::of_partition(partition, store.partitions());
  const QuorumTracker::Make make = [&](const QuorumTracker::Batch& /*batch*/, ReadStamp stamp) {
    return make_request(store.request<wire::ReadRange>([&](wire::ReadRange::Builder out) {
      stamp.write(out.getRoute());
      out.setFirst(range.first);
      out.setLast(range.last);
      out.setResume(as_data(resume));
    }));
  };
  std::vector<StatePage> pages;
  const QuorumTracker::Take take = [&](const QuorumTracker::Batch& /*batch*/,
                                       const AnyMessage& answer) -> Result<Unfilled> {
    const auto reply = with_type<wire::ReadRange::Reply>(answer);
    SHOAL_LET(page, StatePage::open(reply));
    pages.push_back(std::move(page));
    return reply->getUnfilled();
  };
  QuorumTracker tracker(view, store, {partition});
  SHOAL_CO_TRY(co_await tracker.run(actor, need, terms, make, take));
  if (!tracker.meets(need)) co_return tracker.shortfall(need);
  co_return merge_pages(pages);
}

}  // namespace shoal
