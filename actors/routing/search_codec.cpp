#include "actors/routing/search_codec.hpp"

#include <shoal/message.hpp>

#include <shoal/errors.hpp>
#include "actors/kit/lists.hpp"

namespace shoal {

static_assert(static_cast<int>(Query::Match::regex) == static_cast<int>(wire::Search::Match::REGEX) &&
                  static_cast<int>(SearchPage::Want::count) == static_cast<int>(wire::Search::Want::COUNT),
              "the lists are in the same order");

void write_query(wire::Search::Builder out, const Query& query) {
  out.setText(as_data(query.text));
  out.setField(as_data(query.field));
  out.setMatch(static_cast<wire::Search::Match>(query.match));
  out.setIgnoreCase(query.ignore_case);
}

Result<Query> read_query(wire::Search::Reader in) {
  if (in.getMatch() > wire::Search::Match::REGEX)
    return invalid("this release does not know that way to match");
  return Query{std::string(as_view(in.getText())), std::string(as_view(in.getField())),
               static_cast<Query::Match>(in.getMatch()), in.getIgnoreCase()};
}

Result<SearchPage::Want> read_want(wire::Search::Reader in) {
  if (in.getWant() > wire::Search::Want::COUNT)
    return invalid("this release does not know that kind of result");
  return static_cast<SearchPage::Want>(in.getWant());
}

void write_places(capnp::List<wire::ShardPlace>::Builder out, const ShardPlaces& places) {
  fill_list(out, places, [](wire::ShardPlace::Builder place, const auto& entry) {
    const ShardProgress& progress = entry.second;
    place.setPartition(entry.first);
    place.setBase(progress.cursor.base);
    place.setInWrites(progress.cursor.in_writes);
    if (!progress.cursor.key.empty()) place.setKey(as_data(progress.cursor.key));
    place.setIsSurvey(progress.is_survey);
    place.setHasReader(progress.reader.has_value());
    place.setReader(progress.reader.value_or(0));
    place.setBarrier(progress.barrier);
  });
}

ShardPlaces read_places(capnp::List<wire::ShardPlace>::Reader in) {
  ShardPlaces places;
  for (const auto place : in) {
    places[place.getPartition()] = {
        {place.getBase(), place.getInWrites(), std::string(as_view(place.getKey()))},
        place.getIsSurvey(),
        place.getHasReader() ? std::optional(place.getReader()) : std::nullopt,
        place.getBarrier()};
  }
  return places;
}

}  // namespace shoal
