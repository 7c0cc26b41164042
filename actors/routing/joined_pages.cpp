#include "actors/routing/joined_pages.hpp"

#include <shoal/errors.hpp>

#include "actors/routing/read_replies.hpp"

namespace shoal {
namespace {

void write_first(capnp::List<capnp::Data>::Builder out, const Keys& items) {
  for (unsigned index = 0; index < out.size(); ++index) out.set(index, as_data(items[index]));
}

}  // namespace

Result<> JoinedPages::add(const Page& page) {
  pages_.push_back(page);
  for (const auto& [in, out] : {std::pair(page->getKeys(), &keys_), std::pair(page->getValues(), &values_)}) {
    Keys items;
    SHOAL_TRY(unpack_states(in, in.getSizes().size(), items));
    out->insert(out->end(), items.begin(), items.end());
    bytes_ += in.getBytes().size() + 2 * sizeof(capnp::word) * items.size();
  }
  FoundValues pushed;
  SHOAL_TRY(unpack_values(page->getPushed(), page->getPushed().getSizes().size(), pushed));
  pushed_.insert(pushed_.end(), pushed.begin(), pushed.end());
  for (const std::uint64_t offset : page->getOffsets()) offsets_.push_back(offset);
  bytes_ += page->getPushed().getBytes().size() + page->getOffsets().size() * sizeof(std::uint64_t);
  count_ += page->getCount();
  time_ = std::max(time_, page->getNowUnixMs());
  return {};
}

Answer<wire::Scan> JoinedPages::as_scan(const ReadTarget& target, std::string_view cursor) const {
  if (keys_.size() != values_.size() || (!pushed_.empty() && pushed_.size() != keys_.size()))
    return make_error(ErrorCode::failed, "a node's page is malformed");
  const std::uint64_t version = target.pin.version;
  if (target.pin.generation != 0) {
    const WritableStore store{target.catalog, target.name, target.store};
    SHOAL_LET(found, FoundRecords::of_states(store, keys_, values_, time_, version, pushed_));
    return found.as_page(keys_, cursor, version);
  }
  const auto fill = [&](wire::Scan::Reply::Builder out) {
    out.setVersion(version);
    write_first(out.initKeys(keys_.size()), keys_);
    write_first(out.initValues(values_.size()), values_);
    out.setCursor(as_data(cursor));
  };
  return Message<wire::Scan::Reply>::build(fill, bytes_ + cursor.size() + 256);
}

Message<wire::Search::Reply> JoinedPages::as_search(std::uint64_t version, std::uint64_t count,
                                                    std::string_view cursor) const {
  const auto fill = [&](wire::Search::Reply::Builder out) {
    out.setVersion(version);
    out.setCount(count);
    write_first(out.initKeys(std::min<std::uint64_t>(keys_.size(), count)), keys_);
    write_first(out.initValues(std::min<std::uint64_t>(values_.size(), count)), values_);
    out.setOffsets(kj::arrayPtr(offsets_.data(), std::min<std::uint64_t>(offsets_.size(), count)));
    out.setCursor(as_data(cursor));
  };
  return Message<wire::Search::Reply>::build(fill, bytes_ + cursor.size() + 256);
}

}  // namespace shoal
