// Package mgmt encodes and decodes the messages of NFD's management protocol. It does no I/O.
package mgmt

// TLV-TYPE numbers. From 128 up, a number's meaning depends on the message.
const (
	typeName              = 7
	typeControlResponse   = 101
	typeStatusCode        = 102
	typeStatusText        = 103
	typeControlParameters = 104
	typeFaceID            = 105
	typeCost              = 106
	typeStrategy          = 107
	typeFlags             = 108
	typeExpirationPeriod  = 109
	typeOrigin            = 111
	typeMask              = 112
	typeURI               = 114

	// An entry is an item of most datasets, and a record is a route or next hop within one.
	typeEntry  = 128
	typeRecord = 129

	typeVersion             = 128
	typeStartTimestamp      = 129
	typeCurrentTimestamp    = 130
	typeNameTreeEntries     = 131
	typeFIBEntries          = 132
	typePITEntries          = 133
	typeMeasurementsEntries = 134
	typeCSEntries           = 135

	typeHits     = 129
	typeMisses   = 130
	typeCapacity = 131
	typeCount    = 132

	typeLocalURI        = 129
	typeChannelStatus   = 130
	typeURIScheme       = 131
	typeFaceScope       = 132
	typeFacePersistency = 133
	typeLinkType        = 134
	typeFaceQueryFilter = 150
	typeFaceEvent       = 192
	typeFaceEventKind   = 193

	typeInInterests  = 144
	typeInData       = 145
	typeOutInterests = 146
	typeOutData      = 147
	typeInBytes      = 148
	typeOutBytes     = 149
	typeInNacks      = 151
	typeOutNacks     = 152
	typeSatisfied    = 153
	typeUnsatisfied  = 154
)
